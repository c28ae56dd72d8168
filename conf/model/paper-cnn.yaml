# Holzapfel and Grill (2016). For the optimiser they refer to Ullrich et al. (2014);
# the settings here are ours, and windows are drawn uniformly.
network:
  _target_: avartan.networks.paper_cnn.PaperCNN
  features:
    _target_: avartan.features.spectrogram.FeatureSettings
    sample_rate: 44100
    fft_size: 2048
    fps: 100
    bands: 80
    min_hz: 80.0
    max_hz: 16000.0
  hidden: 512
  dropout: 0.5

talas: null
batch_size: 64
# One target per example: a single window of 501 frames.
frames: 1
target_window: 0.05

augmentation:
  _target_: avartan.training.beat.augmentation.Augmentation

loss:
  _target_: avartan.training.beat.loss.RhythmLoss

optimiser:
  _target_: avartan.training.engine.optimisers.sgd
  _partial_: true
  lr: 0.02
  momentum: 0.95

schedule:
  _target_: avartan.training.engine.optimisers.trapezoid
  _partial_: true
  warmup: 0.01
  cooldown: 0.99
  final: 0.04
