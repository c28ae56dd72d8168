_target_: avartan.separation.builtin.BuiltinSeparator
# A file from experiment=separator; null is the shipped one.
weights: null
device: cpu
