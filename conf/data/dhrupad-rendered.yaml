# Synthetic Dhrupad. It needs no files; `sounds` and `timelines` make it more realistic.
defaults:
  - dhrupad-base

batches_per_epoch: 200
val_batches: 40
sources:
  rendered:
    _target_: avartan.training.dhrupad.sources.SyntheticDhrupad
    concerts: {train: 1200, val: 40, test: 0}
    seconds: {train: 40.0, val: 120.0, test: 240.0}
    invented: {train: 0.7, val: 0.25}
    timelines: null
    held_out:
      _target_: avartan.training.dhrupad.sources.HeldOut
      val: []
      test: []
    sounds: ${sounds}
    limit: ${max_concerts}
