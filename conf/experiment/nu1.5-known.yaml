# @package _global_
defaults:
  - override /model: piloted
  - override /data: known

data:
  nu: 1.5
  pool_size: 38400
  steps_per_epoch: 560
trainer:
  max_epochs: 13
out: runs/nu1.5-known
