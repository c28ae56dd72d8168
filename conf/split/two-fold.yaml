# Two folds and no validation, for methods that choose nothing on it.
defaults:
  - kfold

folds: 2
val: 0
