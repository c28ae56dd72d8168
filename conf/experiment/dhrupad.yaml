# @package _global_
# Tables 5 to 7 of Rohit and Rao in their folds, and odf-acf of Table 4. corpus=PATH holds their annotations
# and the audio. model.roles=[mix,vocal,pakhawaj,tempo] adds the rest of Table 4.
defaults:
  - override /data: dhrupad
  - override /model: lay-cnn

name: dhrupad
patience: 50
data:
  folds: published
model:
  network:
    shared: false
trainer:
  max_epochs: 500
  gradient_clip_val: null
