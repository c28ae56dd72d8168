# @package _global_
# The first releases' experiment=fine-tune, which loses tala recognition. Run folders that began with it
# resume with it by themselves, so it must not change.
defaults:
  - /study: base
  - override /data: folders
  - override /split: kfold

name: fine-tune
init_from: shipped
# No recording is spared for validation, so the length of training is fixed.
export: last
patience: null
split:
  _target_: avartan.training.study.small_corpus_cv.CappedKFold
  folds: 3
  val: 0
data:
  batches_per_epoch: 150
  sources:
    corpus:
      _target_: avartan.training.study.small_corpus_cv.TrainAsValSource
model:
  optimiser: {lr: 0.0003}
  schedule: {warmup: 0.05, cooldown: 0.7}
trainer:
  max_epochs: 1
study:
  models:
    shipped: {kind: file, path: shipped}
    tuned: {kind: network}
  methods:
    before: {model: shipped, method: default}
    after: {model: tuned, method: default}
  reference: after
  final: true
