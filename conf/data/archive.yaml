# Unannotated recordings in the folders `concerts` and `alap` of corpus=PATH, beside synthetic concerts.
defaults:
  - base

sources:
  labelled:
    <<: &real
      separator: ${separator}
      held_out: ${held_out}
      _recursive_: false
    _target_: avartan.training.data.consistent_pseudo_labels.ConsistentPseudoLabelSource
    path: ${corpus}/concerts
    weight: 2.6
    rebalanced: true
    settings: ${tracker.settings}
  tagged:
    <<: *real
    _target_: avartan.training.data.weak_labels.TaggedSource
    path: ${corpus}/concerts
    weight: 0.7
  warped:
    <<: *real
    _target_: avartan.training.data.weak_labels.WarpedSource
    path: ${corpus}/concerts
    stem: vocals
    weight: 0.5
  alap:
    <<: *real
    _target_: avartan.training.data.weak_labels.TaggedSource
    path: ${corpus}/alap
    pulse: false
    weight: 0.7
  rendered:
    _target_: avartan.training.data.synthetic_source.SyntheticSource
    weight: 4.5
    overlay: 0.25
    seed: archive
    processes: 2
    concerts: {train: 600, val: 16}
    limit: ${max_concerts}
    renderer:
      sounds: ${sounds}
      seconds: 36
      min_beats: 22
      talas:
        {tintal: 12, ektal: 8, jhaptal: 4, rupak: 4, jhumra: 2, tilwada: 2, deepchandi: 2, dadra: 2, keherwa: 2,
         addha: 2, bhajani: 2, ada-chautal: 2, pancham-sawari: 1, matta: 1, chautal: 3, dhamar: 2, sultal: 2,
         tivra: 2, adi: 14, adi-2kalai: 3, rupaka: 6, mishra-chapu: 6, khanda-chapu: 4, sankirna-chapu: 1,
         khanda-ata: 1, tisra-triputa: 1, khanda-triputa: 1, mishra-jhampa: 1, chatusra-eka: 1,
         chatusra-rupaka: 1, 4/4: 5, 3/4: 2, 2/4: 1, aksak: 1, curcuna: 1, duyek: 1}

overlays:
  alap:
    <<: *real
    _target_: avartan.training.data.weak_labels.AudioSource
    path: ${corpus}/alap
