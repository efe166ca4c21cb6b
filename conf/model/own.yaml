# Your own encoder, trained end to end: model=own model.encoder._target_=my_module.MyEncoder
name: own
encoder:
  _target_: null
whitening_floor: 0.1
width: 64
head_width: 96
head: density  # While the graph layers learn, a quantile can stick at the prior's bound.

optimizer: soap
lr: 3.0e-3
weight_decay: 0.1
replicate_loss: 4.0
end_to_end:
  share: 1.0  # At 0 the encoder keeps its weights, and runs only once on each data set.
  lr: ${model.lr}
  groups: 2
  steps_per_epoch: 300
  batch_size: 6
  max_cells: 12000
