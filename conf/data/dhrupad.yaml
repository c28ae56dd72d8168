# A folder in the layout of the Dhrupad bandish set, with audio, given as corpus=PATH.
defaults:
  - dhrupad-base

folds: concert
sources:
  corpus:
    _target_: avartan.training.dhrupad.sources.DhrupadCorpus
    path: ${corpus}
    held_out:
      _target_: avartan.training.dhrupad.sources.HeldOut
      val: []
      test: []
