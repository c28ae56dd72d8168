# Table 3, model 3: no dropout in the early layers.
defaults:
  - lay-cnn

network:
  early_dropout: 0.0
