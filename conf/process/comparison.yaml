# @package _global_
defaults:
  - override /model: compact
  - override /data: records
  - override /callbacks: early_stopping

process:
  shipped: [lrsm, gaussian, huser-wadsworth, brown-resnick, inverted-brown-resnick]
data:
  simulations: 60000
trainer:
  max_epochs: 11
out: runs/comparison
