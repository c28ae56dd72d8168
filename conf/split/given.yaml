# The corpus's own splits. If it has none, every fifth piece is used for validation, and there is no test set.
_target_: avartan.corpora.splits.GivenSplit
