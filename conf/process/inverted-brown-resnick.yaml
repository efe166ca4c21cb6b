# @package _global_
defaults:
  - override /model: compact
  - override /data: records
  - override /callbacks: early_stopping

process:
  shipped: inverted-brown-resnick
trainer:
  max_epochs: 11
out: runs/inverted-brown-resnick
