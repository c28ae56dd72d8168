# One corpus folder, given as corpus=PATH.
defaults:
  - base

sources:
  corpus:
    _target_: avartan.training.sources.CorpusSource
    path: ${corpus}
    tala: null
    val_pieces: []
    test_pieces: []
