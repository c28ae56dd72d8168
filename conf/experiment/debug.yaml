# @package _global_
# A few seconds of training, to check a corpus or a change. With no corpus, it renders one.
name: debug
practice: 12
max_concerts: 2
data:
  batches_per_epoch: 3
model:
  batch_size: 2
trainer:
  max_epochs: 2
