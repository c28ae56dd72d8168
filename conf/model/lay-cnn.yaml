# Table 2 of Rohit and Rao, which is model 2.a of their Table 3, trained as in their section 4.3.
task: avartan.training.dhrupad.run.train_lay
# Any of mix, vocal, pakhawaj and tempo.
roles: [mix, vocal, pakhawaj]
classes:
  mix: [1, 2, 4, 8, 16]
  vocal: [1, 2, 4, 8]
  pakhawaj: [1, 2, 4, 8, 16]
  # One class for each integer tempo in this range.
  tempo: [30, 285]

network:
  _target_: avartan.networks.dhrupad.multi_filter.MultiFilterCNN
  frames: ${model.frames}
  pools: [5]
  widths: [16, 32, 64, 96]
  filters: 12
  bottleneck: 16
  early_dropout: 0.1
  module_dropout: 0.5
  dropout: 0.5
  time_pooling: true
  hidden: []
  # false convolves every window on its own, as the paper does, which is about 16 times the work.
  shared: true
# Overrides of `network` for the tempo role.
tempo_network: {}

batch_size: 32
frames: 400
balance:
  _target_: avartan.training.dhrupad.windows.Balance
  stretches: [0.8, 0.84, 0.88, 0.92, 0.96, 1.0, 1.04, 1.08, 1.12, 1.16, 1.2]
  fewest_stretches: 1
  hop: 4.0
  shortest_hop: 0.1
  shares: {}
  inside: true
augmentation:
  _target_: avartan.training.dhrupad.dataset.LayAugmentation

optimiser:
  _target_: avartan.training.engine.optimisers.adam
  _partial_: true
  lr: 0.0001
schedule:
  _target_: avartan.training.engine.optimisers.trapezoid
  _partial_: true
  warmup: 0.0
  cooldown: 0.0
  final: 1.0
