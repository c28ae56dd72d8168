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
    stem: ${stem}
    separator: ${separator}
    # The source builds the separator itself, and only if it needs one.
    _recursive_: false
