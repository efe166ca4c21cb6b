# Leave the working folder as it is, and write no logs into it.
hydra:
  run:
    dir: .
  output_subdir: null
  job_logging:
    root:
      handlers: [console]
    handlers:
      file:
        delay: true
