name: kriging
neighbors: 12
channels: 4
# Starting [length scale, nugget] of each filter; scales are shares of the sites' extent.
filters: [[0.004, 0], [0.01, 0], [0.025, 0], [0.06, 0], [0.12, 0], [0.25, 0], [0.5, 0]]
# Used in their place with ranks or a nugget.
nugget_filters: [[0.01, 0.05], [0.03, 0.4], [0.035, 0.02], [0.09, 0.1], [0.15, 0.6], [0.2, 0.005], [0.3, 0.3], [0.4, 0.06]]
whitening_floor: 1.0e-3
width: 96
head_width: 160
head: null  # quantiles or density. By default, quantiles for data=known and data=ranks, and else density.

optimizer: soap  # or adamw
lr: 3.0e-3
weight_decay: 0.1
replicate_loss: 6.0  # The weight of a side task that estimates from single replicates.
# The last epochs train the graph layers too, on fresh fields.
end_to_end:
  share: 0.04
  lr: 1.0e-5
  steps_per_epoch: 40
  batch_size: 8
  max_cells: 6000
