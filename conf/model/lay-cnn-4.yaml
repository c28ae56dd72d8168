# Table 3, model 4: no pooling before the dense layer.
defaults:
  - lay-cnn

network:
  time_pooling: false
