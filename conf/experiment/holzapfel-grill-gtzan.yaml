# @package _global_
# Holzapfel and Grill's comparison on the GTZAN clips at corpus=PATH, in their own split.
# The CNN is full size, and trains for 10 to 20 minutes on one core.
defaults:
  - /study: holzapfel-grill
  - override /model: paper-cnn-runs
  - override /tracker: cnn-bt

name: holzapfel-grill-gtzan
model:
  batch_size: 4
data:
  batches_per_epoch: 140
trainer:
  max_epochs: 7
  precision: bf16-mixed
study:
  initialisations: 1
  models:
    shipped: {kind: file, path: shipped}
  methods:
    shipped: {model: shipped, method: default}
