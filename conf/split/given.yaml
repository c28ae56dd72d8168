# The corpus's own splits. One that marks none gives every fifth piece to validation, and has no test.
_target_: avartan.corpora.splits.GivenSplit
