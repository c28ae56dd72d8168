# @package _global_
# Fine-tunes the shipped weights on the recordings in corpus=PATH, and writes run_dir/tuned.safetensors.
# Cross-validation scores each recording before and after; a single one is cut into stretches for that.
defaults:
  - /study: base
  - /retention: replay
  - override /data: folders
  - override /split: kfold

name: fine-tune
task: avartan.training.fine_tune.run.fine_tune
init_from: shipped
# No recording is spared for validation, so the length of training is fixed.
export: last
patience: null
split:
  _target_: avartan.training.fine_tune.held_out.HeldOutFolds
  folds: 2
  val: 0
data:
  batches_per_epoch: 240
  sources:
    corpus:
      _target_: avartan.training.fine_tune.held_out.StretchSource
    # For validation alone: `val/score` shows whether the network has forgotten other music.
    synthetic_val:
      _target_: avartan.training.data.synthetic_source.SyntheticSource
      weight: 0
      seed: replay
      limit: ${max_concerts}
      concerts: {val: 4}
      renderer: {seconds: 20, pulseless: 0, bpm_range: [80, 200], talas: {adi: 1, mishra-chapu: 1, tintal: 1, rupak: 1}}
model:
  batch_size: 6
  frames: 720
  # Wide, so that a few recordings stand for other tempi and tunings too.
  augmentation: {stretch: 1.45, shift_bands: 10.0, eq_db: 5.0, unknown_tala: 0.3}
  optimiser: {lr: 0.001, weight_decay: 0.0}
  schedule: {warmup: 0.05, cooldown: 0.7}
trainer:
  max_epochs: 1
  # null is bf16-mixed on a CPU that has it, else 32-true.
  precision: null
study:
  models:
    # With another init_from, that is scored in place of the shipped weights.
    shipped: {kind: file, path: shipped}
    tuned: {kind: network}
  methods:
    before: {model: shipped, method: default}
    after: {model: tuned, method: default}
  reference: after
  final: true
