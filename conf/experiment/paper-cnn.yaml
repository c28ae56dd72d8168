# @package _global_
# Holzapfel and Grill's CNN-BT on one corpus.
defaults:
  - override /model: paper-cnn
  - override /tracker: cnn-bt

name: paper-cnn
data:
  batches_per_epoch: 2000
trainer:
  max_epochs: 20
