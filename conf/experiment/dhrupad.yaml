# @package _global_
# Tables 4 to 7 of Rohit and Rao, in their folds. corpus=PATH holds their annotations and the audio.
defaults:
  - override /data: dhrupad
  - override /model: lay-cnn

name: dhrupad
patience: 50
data:
  folds: published
trainer:
  max_epochs: 500
  gradient_clip_val: null
