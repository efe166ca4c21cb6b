# The kriging network for any process: a small head on fixed graph layers, which trains in seconds.
defaults:
  - kriging
  - _self_

width: 64
head_width: 96
regression_start: true  # The first layer starts from linear regressions of the parameters on the features.
replicate_loss: 4.0
lr: 5.0e-3
end_to_end:
  share: 0.0
