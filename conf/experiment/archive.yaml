# @package _global_
# Fine-tunes the shipped weights on unannotated recordings: corpus=PATH holds `concerts` and `alap`.
defaults:
  - override /data: archive

name: archive
init_from: shipped
patience: null
test: false
export: last
model:
  augmentation: {unknown_tala: 0.55, splice: 0.12, rebalance: 0.5}
  loss: {identity: 0.35}
  optimiser: {lr: 0.0003}
trainer:
  max_epochs: 5
