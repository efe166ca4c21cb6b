# @package _global_
defaults:
  - override /model: compact
  - override /data: records
  - override /callbacks: early_stopping

process:
  shipped: huser-wadsworth
trainer:
  max_epochs: 11
out: runs/huser-wadsworth
