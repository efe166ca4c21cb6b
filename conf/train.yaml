defaults:
  - working_folder
  - _self_
  - model: kriging
  - data: known
  - trainer: default
  - callbacks: default
  - logger: csv
  - process: null  # The Lévy mixture, as `data` describes it.
  - experiment: null

seed: 0
# A run resumes when started again with the same settings and the same `out`.
# In a sweep, each run gets a numbered folder inside it.
out: runs/train
# A folder that keeps simulated summaries for other runs. By default they last until the run ends.
cache: null
# A checkpoint, or a shipped estimator's name, whose network this run goes on training.
start: null

hydra:
  sweep:
    dir: ${out}
    subdir: ${hydra.job.num}
