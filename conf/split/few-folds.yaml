# For experiment=fine-tune: no validation, and no more folds than there are recordings.
defaults:
  - kfold

_target_: avartan.training.study.few.FewFolds
folds: 3
val: 0
