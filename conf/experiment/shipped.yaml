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

# Real Carnatic music comes last, so that a piece left out of that stage is never trained on.
stages:
  basics:
    export: last
    data:
      batches_per_epoch: 1000
      sources:
        eduppu: null
        slow: null
        gtzan: {weight: 0.45}
        spcup: {weight: 0.45}
        flourish: null
        carnatic: null
    model:
      optimiser: {lr: 0.002}
      schedule: {warmup: 0.06, cooldown: 0}
    trainer: {max_epochs: 6}
  harder:
    data:
      batches_per_epoch: 1000
      sources:
        southern: {weight: 1.0}
        gtzan: {weight: 0.5}
        spcup: {weight: 0.5}
        flourish: null
        carnatic: null
    model:
      optimiser: {lr: 0.002}
      schedule: {warmup: 0.008, cooldown: 0.68}
    trainer: {max_epochs: 7}
  recognition:
    export: last
    data:
      batches_per_epoch: 1000
      sources:
        northern: {weight: 5.0}
        slow: {weight: 1.1}
        southern: {weight: 0.7}
        eduppu: {weight: 1.3}
        flourish: {weight: 2.0}
        band: {weight: 0.9}
        alap: {weight: 0.8}
        gtzan: {weight: 0.4}
        spcup: {weight: 0.4}
        carnatic: null
    model:
      augmentation: {unknown_tala: 0.55, splice: 0.15}
      loss: {identity: 0.25}
      optimiser: {lr: 0.0015}
      schedule: {warmup: 0.024375, cooldown: 0.5125, final: 0.5585}
    trainer: {max_epochs: 8}
  rare:
    export: last
    data:
      batches_per_epoch: 1000
      sources:
        northern: {weight: 3.8}
        rare_northern: {weight: 2.6}
        slow: {weight: 0.9}
        southern: {weight: 0.5}
        eduppu: {weight: 0.9}
        flourish: {weight: 1.7}
        rare_southern: {weight: 1.3}
        band: {weight: 0.8}
        alap: {weight: 0.6}
        gtzan: {weight: 0.45}
        spcup: {weight: 0.4}
        carnatic: null
    model:
      augmentation: {unknown_tala: 0.55, splice: 0.15}
      loss: {identity: 0.35}
      optimiser: {lr: 0.001}
      schedule: {warmup: 0.01, cooldown: 0.9}
    trainer: {max_epochs: 8}
  carnatic:
    export_half: true
    data:
      batches_per_epoch: 500
      sources:
        northern: {weight: 3.8}
        rare_northern: {weight: 2.0}
        slow: {weight: 0.9}
        southern: {weight: 0.3}
        eduppu: {weight: 0.7}
        flourish: {weight: 2.5}
        rare_southern: {weight: 1.0}
        band: {weight: 0.8}
        alap: {weight: 0.8}
        gtzan: {weight: 0.6}
        spcup: {weight: 0.5}
        carnatic:
          weight: 2.0
          tradition_only: true
          # The median distance from the annotations to the beats of a network not trained on these pieces.
          shifts: {koti_janmani: 0.034, siddhi_vinayakam: 0.049, karuna_nidhi_illalo: -0.015}
    model:
      augmentation: {unknown_tala: 0.35, splice: 0.1}
      loss: {identity: 0.35}
      optimiser: {lr: 0.0003}
      schedule: {warmup: 0.05, cooldown: 0.7}
    trainer: {max_epochs: 1}
