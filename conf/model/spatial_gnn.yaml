# The published network, as a baseline. It has no summaries to cache, so every epoch is end to end.
name: spatial_gnn
neighbors: 30
radius: 0.15
layers: 2
width: 20
head_width: 128
head: null
check: true  # Learn to warn of data that are unlike the simulations.

optimizer: adamw
lr: 3.0e-3
weight_decay: 0.0
replicate_loss: 0.0
end_to_end:
  share: 1.0
  lr: ${model.lr}
  steps_per_epoch: 40
  batch_size: 8
  max_cells: 10000
