# @package _global_
# The published network, given about the CPU time of nu0.5-known.
defaults:
  - override /model: spatial_gnn

data:
  validation_size: 96
model:
  end_to_end:
    steps_per_epoch: 165
trainer:
  max_epochs: 4
out: runs/published
