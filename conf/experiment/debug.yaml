# @package _global_
# A few seconds of training, to check a corpus or a change.
name: debug
data:
  batches_per_epoch: 3
model:
  batch_size: 2
trainer:
  max_epochs: 2
