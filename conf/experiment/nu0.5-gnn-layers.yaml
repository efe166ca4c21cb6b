# @package _global_
# The first of the two runs that make nu0.5-gnn. It trains every layer on fresh fields, which must be small.
defaults:
  - override /model: learned
  - override /data: known

model:
  encoder:
    filters: [[0.01, 0], [0.04, 0], [0.12, 0], [0.4, 0]]
  head: quantiles
  head_width: 128
  end_to_end:
    steps_per_epoch: 1000
    max_cells: 8000
data:
  nu: 0.5
  n_sites: [30, 2000]
  n_times: [3, 120]
  gappy: 0.15
  validation_size: 240
trainer:
  max_epochs: 6
out: runs/nu0.5-gnn-layers
