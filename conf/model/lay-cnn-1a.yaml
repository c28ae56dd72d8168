# Table 3, model 1.a: short filters.
defaults:
  - lay-cnn

network:
  widths: [4, 6, 8, 12]
