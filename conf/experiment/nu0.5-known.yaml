# @package _global_
defaults:
  - override /model: piloted
  - override /data: known

model:
  least_widening: 1.04  # Without it, coverage on clustered sites is near 93%.
data:
  nu: 0.5
  pool_size: 38400
  steps_per_epoch: 560
trainer:
  max_epochs: 13
out: runs/nu0.5-known
