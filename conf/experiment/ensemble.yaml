# @package _global_
# The general estimator, trained on for the long records of an ensemble.
defaults:
  - override /data: general
  - override /model: general

start: general
model:
  lr: 1.5e-3
data:
  n_sites: [30, 300]
  n_times: [100, 2000]
  most_rows: 60
  usual_cells: 60000
  nuisances:
    max_stable: 0.04
  fresh_per_epoch: 12000
  pool_size: 12000
  group_size: 12
  steps_per_epoch: 150
  batch_size: 64
  validation_size: 1200
trainer:
  max_epochs: 8
out: runs/ensemble
