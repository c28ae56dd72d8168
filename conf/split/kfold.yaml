# Folds stratified by tala; fold=N (from 0) is the test set.
_target_: avartan.corpora.splits.KFoldSplit
folds: 5
# The fraction of the training folds held out for validation.
val: 0.1
# The unit that stays within one split: recording, artist or clip.
group_by: recording
# Separate from the run's seed, so that runs with different initialisations share one split.
seed: 0
