# The real recordings behind the shipped weights, in folders under corpus=PATH.
defaults:
  - base

sources:
  carnatic:
    _target_: avartan.training.data.corpus_source.CorpusSource
    <<: &stem {stem: "${stem}", separator: "${separator}", split: "${split}", fold: "${fold}", _recursive_: false}
    path: ${corpus}/carnatic
    weight: 1.0
    val_pieces: []
    test_pieces: []
    tradition_only: false
    shifts: null
  gtzan:
    _target_: avartan.training.data.corpus_source.CorpusSource
    <<: *stem
    path: ${corpus}/gtzan
    weight: 1.5
  spcup:
    _target_: avartan.training.data.corpus_source.CorpusSource
    <<: *stem
    path: ${corpus}/spcup
    weight: 1.0
