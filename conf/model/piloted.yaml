# The kriging network, correcting a pilot estimate that comes from its own Gram matrices.
# For known margins without a nugget, where it is much closer to the exact posterior.
defaults:
  - kriging
  - _self_

name: piloted
# The pilot interpolates between filters, so they are dense, and must reach the prior's longest range.
filters: [[0.002, 0], [0.0032, 0], [0.005, 0], [0.0078, 0], [0.012, 0], [0.018, 0], [0.027, 0], [0.04, 0],
          [0.058, 0], [0.083, 0], [0.118, 0], [0.165, 0], [0.228, 0], [0.31, 0], [0.415, 0], [0.55, 0]]
channels: 6
# The layers after the convolution read only some of these filters and channels.
read_every: 2
unread_channels: 2
least_widening: 1.0  # Validation widens the intervals by at least this factor.
