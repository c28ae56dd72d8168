# @package _global_
# Fine-tunes the shipped weights on Saraga at corpus=PATH, and writes run_dir/tuned.safetensors. The corpus
# is large enough for one split: the test recordings are scored before and after, and never trained on.
defaults:
  - /study: base
  - /retention: replay
  - override /data: saraga
  - override /split: fixed

name: fine-tune-saraga
task: avartan.training.fine_tune.run.fine_tune
init_from: shipped
patience: null
split: {val: 0.05, test: 0.15}
data:
  batches_per_epoch: 500
model:
  batch_size: 6
  augmentation: {shift_bands: 5.0, eq_db: 5.0, unknown_tala: 0.55}
  optimiser: {lr: 0.0005, weight_decay: 0.0}
  retention:
    share: 0.17
    sources:
      concerts: {concerts: {train: 400}, renderer: {seconds: 36}}
      drums: {concerts: {train: 600}, renderer: {seconds: 36}}
      alap: {concerts: {train: 150}, renderer: {seconds: 36}}
trainer:
  max_epochs: 10
  # null is bf16-mixed on a CPU that has it, else 32-true.
  precision: null
study:
  models:
    shipped: {kind: file, path: shipped}
    tuned: {kind: network}
  methods:
    before: {model: shipped, method: default}
    after: {model: tuned, method: default}
  reference: after
