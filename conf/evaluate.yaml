defaults:
  - working_folder
  - _self_
  - study: smoke
  - logger: csv

seed: 20261220
# A study resumes, or grows by more data sets, when started again with the same `out`.
out: runs/${hydra:runtime.choices.study}
# A shipped name or a path. By default each scenario takes the shipped estimator for its smoothness.
checkpoint: null
# A CSV with the columns of summary.csv, to set beside ours.
published: null
# For parallel runs: -m hydra/launcher=joblib shards=4 'shard=range(4)'
shard: 0
shards: 1
threads: 1

hydra:
  sweep:
    dir: ${out}/jobs
