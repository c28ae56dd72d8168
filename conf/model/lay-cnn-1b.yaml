# Table 3, model 1.b: short filters in three modules.
defaults:
  - lay-cnn

network:
  widths: [4, 6, 8, 12]
  pools: [5, 2, 2]
