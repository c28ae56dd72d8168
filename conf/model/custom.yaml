# Your own nn.Module, from an installed package or the current folder:
#   avartan train model=custom model.network._target_=mynet.Tiny +model.network.width=24
# It maps (batch, frames, bands) to (batch, frames, 2) logits of beat and sam, and is built from the keys
# under `network` alone. They are plain values. '+model.network.bands=${model.features.bands}' passes the bands.
network:
  _target_: ???

# The input: a log spectrogram, normalised in gain and standardised in each band.
features:
  sample_rate: 16000
  fft_size: 1024
  fps: 50
  bands: 96
  min_hz: 40.0
  max_hz: 7600.0

batch_size: 5
# The length of every input, in training and in inference.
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
  splice: 0.0
  rebalance: 0.0
  crop: 0.0

loss:
  _target_: avartan.training.beat.loss.RhythmLoss
  beat_emphasis: 2.0
  sam_emphasis: 4.0

optimiser:
  _target_: avartan.training.engine.optimisers.adam
  _partial_: true
  lr: 0.003
  weight_decay: 0.01

schedule:
  _target_: avartan.training.engine.optimisers.trapezoid
  _partial_: true
  warmup: 0.02
  cooldown: 0.6
  final: 0.02
