# A graph network whose layers are all trained end to end, in float32.
name: learned
encoder:
  # [length scale, nugget] of the kriging weights that each filter starts from; scales are shares of the extent.
  filters: [[0.03, 0.1], [0.12, 0.4], [0.4, 0.01], [0.12, 0.05]]
  kriging: true  # If false, the filters start from the neighbours' plain mean.
  neighbors: 10
  width: 24
  messages: 4  # The channels of the second convolution; 0 leaves it out.
  bands: 3
whitening_floor: 0.1
width: 64
head_width: 96
head: density  # While the graph layers learn, a quantile can stick at the prior's bound.

optimizer: soap
lr: 3.0e-3
weight_decay: 0.1
replicate_loss: 4.0
end_to_end:
  share: 1.0  # At 0 the graph layers keep their first weights.
  lr: ${model.lr}
  groups: 2  # Sets of sites in a batch.
  # Unless data.simulations limits them, the fields are fresh, in these amounts.
  steps_per_epoch: 300
  batch_size: 6
  max_cells: 12000
