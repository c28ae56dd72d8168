# @package _global_
# The shipped weights. corpus=PATH holds the folders that checkpoints/README.md lists.
defaults:
  - override /data: [rendered, real]

name: shipped
sounds: ["${corpus}/sounds"]
timing: ["${corpus}/layouts/CMR_subset_1.0"]
patience: null
test: false
trainer:
  precision: bf16-mixed

stages:
  # No real Carnatic music yet, so that a piece left out of the next stage is truly unheard.
  rendered:
    data:
      batches_per_epoch: 1000
      sources:
        gtzan: {weight: 0.45}
        spcup: {weight: 0.45}
        carnatic: null
    model:
      optimiser: {lr: 0.002}
    trainer: {max_epochs: 18}
