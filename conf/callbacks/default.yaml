# Lightning callbacks by name. Add one with +callbacks.NAME._target_=CLASS, and drop one with ~callbacks.NAME.
recovery_plots:
  _target_: nbe.training.dashboard.RecoveryPlots
  times: 10
optimizer_monitor:
  _target_: nbe.training.dashboard.OptimizerMonitor
