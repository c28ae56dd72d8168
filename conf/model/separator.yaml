# The mask network of the built-in separator. It needs data=stems or data=stems-rendered.
task: avartan.training.separator.run.train_separator

network:
  _target_: avartan.separation.mask_network.MaskNetwork
  channels: 256
  hidden: 256
  fine_channels: 48
  dilations: [1, 2, 4, 8, 16, 32, 1]

batch_size: 12
# The length of an example, in frames of 16 ms.
frames: 192

augmentation:
  _target_: avartan.training.separator.dataset.Remixing
  together: 0.35
  no_voice: 0.04
  no_accompaniment: 0.03
  speed: 1.18
  gain_db: 6.0
  eq_db: 6.0
  band_limit: 0.2
  hiss: 0.4
  limiter: 0.15

loss:
  _target_: avartan.training.separator.loss.SeparationLoss
  spectrum: 4.0
  flux: 5.0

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
