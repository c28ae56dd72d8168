# Data for fitting patterns: synthetic concerts of each common tala, and real clips under corpus=PATH.
defaults:
  - base

sources:
  concerts:
    _target_: avartan.training.data.synthetic_source.SyntheticSource
    <<: &stem {stem: "${stem}", separator: "${separator}", _recursive_: false}
    seed: patterns
    concerts: {train: 440, val: 16}
    limit: ${max_concerts}
    renderer:
      sounds: ${sounds}
      timing: ${timing}
      seconds: 36
      min_beats: 22
      pulseless: 0
      talas:
        {tintal: 5, ektal: 4, jhaptal: 2, rupak: 2, jhumra: 1, tilwada: 1, deepchandi: 1, dadra: 1, keherwa: 1,
         chautal: 1.5, dhamar: 1, sultal: 1, tivra: 1, adi: 5, adi-2kalai: 2, rupaka: 2, mishra-chapu: 2,
         khanda-chapu: 2, khanda-ata: 1, tisra-triputa: 1, mishra-jhampa: 1, chatusra-eka: 1,
         chatusra-rupaka: 1, khanda-triputa: 1, 4/4: 1, 3/4: 1, 2/4: 1, aksak: 1, curcuna: 1, duyek: 1}
  plain:
    _target_: avartan.training.data.synthetic_source.SyntheticSource
    <<: *stem
    seed: plain-patterns
    concerts: {train: 280, val: 16}
    limit: ${max_concerts}
    renderer:
      plain: true
      sounds: ${sounds}
      timing: ${timing}
      seconds: 36
      min_beats: 22
      talas: ${data.sources.concerts.renderer.talas}
  carnatic:
    _target_: avartan.training.data.corpus_source.CorpusSource
    <<: *stem
    path: ${corpus}/carnatic
  gtzan:
    _target_: avartan.training.data.corpus_source.CorpusSource
    <<: *stem
    path: ${corpus}/gtzan
