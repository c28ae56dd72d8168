# A file of clip names with their folds or splits, such as the splits.csv of an earlier run.
_target_: avartan.corpora.splits.FileSplit
path: ???
# The fraction of the training folds held out for validation.
val: 0.1
# The unit that stays within one split: recording, artist or clip.
group_by: recording
# Separate from the run's seed, so that runs with different initialisations share one split.
seed: 0
