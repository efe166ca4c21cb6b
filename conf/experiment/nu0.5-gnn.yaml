# @package _global_
# Run experiment=nu0.5-gnn-layers first. This run keeps its graph layers, and trains the rest,
# with a new density head, on data of all sizes.
defaults:
  - override /model: learned
  - override /data: known

start: runs/nu0.5-gnn-layers/best.ckpt
model:
  lr: 2.0e-3
  end_to_end:
    share: 0.0
data:
  nu: 0.5
  gappy: 0.15
  group_size: 12
  fresh_per_epoch: 19200
  pool_size: 19200
  steps_per_epoch: 300
  validation_size: 1800
trainer:
  max_epochs: 10
out: runs/nu0.5-gnn
