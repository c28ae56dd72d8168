# The folds in cmr_two_folds.csv or Ballroom's 8-folds.split, in or beside the corpus; fold=N, from 0, is the test.
_target_: avartan.corpora.splits.FileSplit
path: null
# The share of the training folds that validates.
val: 0.1
# What no two splits may share: a recording, an artist, or only a clip.
group_by: recording
# Apart from the seed of the run, so that several initialisations meet the same split.
seed: 0
