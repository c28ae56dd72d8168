# Table 3, model 2.b: three modules.
defaults:
  - lay-cnn

network:
  pools: [5, 2, 2]
