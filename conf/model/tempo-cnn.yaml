# Table 3: Schreiber and Müller's tempo-cnn. For the metric tempo, add model.roles=[tempo] model.frames=600.
defaults:
  - lay-cnn

network:
  pools: [5, 2, 2, 2]
  widths: [32, 64, 96, 128, 192, 256]
  filters: 24
  bottleneck: 36
  early_dropout: 0.0
  module_dropout: 0.0
  time_pooling: false
  hidden: [64, 64]
