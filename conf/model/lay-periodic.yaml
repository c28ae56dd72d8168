# The shipped Dhrupad networks: a class for every half second, with silence and triplets.
task: avartan.training.dhrupad.run.train_lay
roles: [mix, vocal, pakhawaj, tempo]
classes:
  mix: [0, 1, 2, 3, 4, 6, 8, 12, 16]
  vocal: [0, 1, 2, 3, 4, 6, 8]
  pakhawaj: [0, 1, 2, 3, 4, 6, 8, 12, 16]
  # One class for each integer tempo in this range.
  tempo: [28, 95]

network:
  _target_: avartan.networks.dhrupad.periodic.PeriodicNetwork
  fine_channels: 48
  fine_dilations: [1, 2, 4, 8]
  curves: 4
  channels: 96
  dilations: [1, 2, 4, 1]
  # Whether it can be conditioned on the metric tempo.
  hears_tempo: true
# Overrides of `network` for the tempo role.
tempo_network:
  hears_tempo: false

batch_size: 16
frames: 700
balance:
  _target_: avartan.training.dhrupad.windows.Balance
  stretches: [0.8, 0.84, 0.88, 0.92, 0.96, 1.0, 1.04, 1.08, 1.12, 1.16, 1.2]
  fewest_stretches: 2
  hop: 4.0
  shortest_hop: 0.1
  shares: {0: 0.4, 3: 0.25, 6: 0.25, 12: 0.25}
  inside: false
augmentation:
  _target_: avartan.training.dhrupad.dataset.LayAugmentation
  colour:
    _target_: avartan.training.beat.augmentation.Augmentation
    shift_bands: 1.5
    gain_db: 6.0
    eq_db: 5.0
    band_limit: 0.2
    band_mask: 0.3
  true_stems: 0.5
  leak: 0.35
  noise: 0.3
  own_level: 0.3
  told_tempo: 0.4
  tempo_of_stems: 0.4
  jitter: {vocal: 0.04, mix: 0.008, pakhawaj: 0.008}
  echoes: {mix: 0.3, pakhawaj: 0.4}

optimiser:
  _target_: avartan.training.engine.optimisers.muon
  _partial_: true
  lr: 0.004
  weight_decay: 0.05
schedule:
  _target_: avartan.training.engine.optimisers.trapezoid
  _partial_: true
  warmup: 0.03
  cooldown: 0.6
  final: 0.02
