# The folds in cmr_two_folds.csv or Ballroom's 8-folds.split, in or beside the corpus; fold=N (from 0) is the test set.
_target_: avartan.corpora.splits.FileSplit
path: null
# The fraction of the training folds held out for validation.
val: 0.1
# The unit that stays within one split: recording, artist or clip.
group_by: recording
# Separate from the run's seed, so that runs with different initialisations share one split.
seed: 0
