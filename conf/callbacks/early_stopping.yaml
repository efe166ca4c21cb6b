defaults:
  - default
  - _self_

recovery_plots:
  times: 1
early_stopping:
  _target_: lightning.pytorch.callbacks.EarlyStopping
  monitor: val/loss
  patience: 5
