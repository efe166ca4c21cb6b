# @package _global_
# Your own nbe.Model, a list or dict of them to compare, or a function that returns either:
# process=own process._target_=my_module.model
defaults:
  - override /model: compact
  - override /data: any
  - override /callbacks: early_stopping

process:
  _target_: null
trainer:
  max_epochs: 8
