# @package _global_
# The shipped weights, from those that experiment=shipped ends in.
# corpus=PATH holds the folders that checkpoints/README.md lists.
defaults:
  - override /data: [rendered-concerts, real, tagged]

name: shipped-real
init_from: base
sounds: ["${corpus}/sounds"]
timing: ["${corpus}/layouts/CMR_subset_1.0"]
patience: null
test: false
export: last
trainer:
  precision: bf16-mixed
model:
  extra_talas: [addha, ada-chautal, bhajani, matta, pancham-sawari, sankirna-chapu]
  augmentation: {shift_bands: 5.0, eq_db: 5.0, unknown_tala: 0.55, splice: 0.12, rebalance: 0.5}
  loss: {identity: 0.35}
data:
  batches_per_epoch: 1000
  sources:
    gtzan: {weight: 0.6}
    spcup: {weight: 0.4}
    carnatic: {weight: 0}

stages:
  tags:
    max_concerts: 600
    data:
      sources:
        sarvalaghu: {weight: 2.0}
        loops: {weight: 0}
        tisra: {weight: 0}
        bandishes: {weight: 0}
        tagged_concerts: {weight: 1.2}
        tagged_devotional: {weight: 0.4}
        warped_voices: {weight: 0}
        labelled_concerts: {weight: 0}
        labelled_drums: {weight: 0}
        labelled_devotional: {weight: 0}
        labelled_yakshagana: {weight: 0}
      overlays:
        voices: {weight: 0}
    model:
      optimiser: {lr: 0.0015}
      schedule: {warmup: 0.03, cooldown: 0.3, final: 0.2}
    trainer: {max_epochs: 4}
  labels:
    data:
      sources:
        gtzan: {weight: 0.9}
    model:
      augmentation: {crop: 0.08}
      optimiser: {lr: 0.0015}
      schedule: {warmup: 0.03, cooldown: 0.4, final: 0.59}
    trainer: {max_epochs: 8}
  thekas:
    data:
      batches_per_epoch: 900
      sources:
        <<: &later
          kindred_thekas: {weight: 2.4}
          loops: {weight: 1.8}
          gtzan: {weight: 1.3}
          labelled_concerts: &teacher {teacher: "${run_dir}/tags/weights.safetensors"}
          labelled_drums: *teacher
          # With the shares of the stage before, a few Carnatic validation excerpts were called dadra or tintal.
          labelled_devotional: {<<: *teacher, weight: 0.15}
          tagged_devotional: {weight: 0.05}
          tagged_concerts: {weight: 1.4}
          labelled_yakshagana: *teacher
    model:
      augmentation: {crop: 0.08}
      optimiser: {lr: 0.0009}
      schedule: {warmup: 0.01, cooldown: 0.9, final: 0.05}
    trainer: {max_epochs: 5}
  # The annotated Carnatic fragments come last, so that pieces can be left out of this stage in turn.
  carnatic:
    export_half: true
    data:
      batches_per_epoch: 400
      sources:
        <<: *later
        carnatic:
          weight: 2.5
          tradition_only: true
          # The median distance from the annotations to the beats of a network not trained on these pieces.
          shifts: {koti_janmani: 0.034, siddhi_vinayakam: 0.049, karuna_nidhi_illalo: -0.015}
    model:
      augmentation: {crop: 0.08}
      optimiser: {lr: 0.0002}
      schedule: {warmup: 0.05, cooldown: 0.8}
    trainer: {max_epochs: 1}
