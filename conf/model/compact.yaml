# The shipped architecture: dilated convolutions, conditioned on the tala.
network:
  _target_: avartan.networks.compact.CompactNetwork
  features:
    _target_: avartan.features.spectrogram.FeatureSettings
    sample_rate: 16000
    fft_size: 1024
    fps: 50
    bands: 96
    min_hz: 40.0
    max_hz: 7600.0
  fine_channels: 64
  coarse_channels: 128
  dilations: [1, 2, 4, 8, 16, 32, 64, 1, 3, 9, 27, 54]
  longest_cycle: 16

# The talas that the network can be conditioned on; null takes those of the training clips.
talas: null
# Talas to add to those of init_from.
extra_talas: []
batch_size: 5
# The length of a training excerpt.
frames: 1440
# Seconds around each beat in which the target is 1.
target_window: 0.06

augmentation:
  _target_: avartan.training.beat.augmentation.Augmentation
  stretch: 1.25
  shift_bands: 4.0
  gain_db: 6.0
  eq_db: 4.0
  band_limit: 0.2
  band_mask: 0.3
  unknown_tala: 0.12
  splice: 0.0
  rebalance: 0.0
  crop: 0.0

loss:
  _target_: avartan.training.beat.loss.RhythmLoss
  beat_emphasis: 2.0
  sam_emphasis: 4.0
  position: 0.25
  # Above 0, the network also learns to recognise the tala, and where there is no pulse.
  identity: 0.0

optimiser:
  _target_: avartan.training.engine.optimisers.muon
  _partial_: true
  lr: 0.003
  weight_decay: 0.05

schedule:
  _target_: avartan.training.engine.optimisers.trapezoid
  _partial_: true
  warmup: 0.02
  cooldown: 0.6
  final: 0.02
