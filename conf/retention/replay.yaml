# @package _global_
# With init_from, +retention=replay keeps what the starting weights can do, recognition of tala and alap
# included: the network is held to their outputs on synthetic audio. null for a source drops it.
model:
  retention:
    _target_: avartan.training.beat.retention.Retention
    # The share of the excerpts that are replayed.
    share: 0.33
    # The share of those that are the corpus's own audio with its pulse destroyed, to stand in for real alap.
    warped: 0.35
    # The weight of the distillation loss.
    weight: 1.0
    sources:
      concerts:
        <<: &replayed
          _target_: avartan.training.data.synthetic_source.SyntheticSource
          seed: replay
          limit: ${max_concerts}
        weight: 0.35
        concerts: {train: 60}
        renderer:
          seconds: 20
          melody: 1
          talas: &talas
            {adi: 14, adi-2kalai: 2, rupaka: 6, mishra-chapu: 6, khanda-chapu: 5, tintal: 11, ektal: 7, jhaptal: 3,
             rupak: 3, jhumra: 3, tilwada: 3, dadra: 2, keherwa: 2, chautal: 4, dhamar: 3, 4/4: 9, 3/4: 2}
      drums:
        <<: *replayed
        weight: 0.45
        concerts: {train: 100}
        renderer:
          seconds: 20
          melody: 0
          loops: 0.5
          dry: 0.15
          bpm_range: [45, 420]
          talas:
            {tintal: 6, ektal: 5, jhaptal: 3, rupak: 3, jhumra: 4, tilwada: 4, deepchandi: 3, dadra: 2, keherwa: 3,
             addha: 3, bhajani: 3, ada-chautal: 3, pancham-sawari: 2, matta: 2, chautal: 4, dhamar: 3, sultal: 2,
             tivra: 2, adi: 2, rupaka: 1, mishra-chapu: 1, khanda-chapu: 1}
      alap:
        <<: *replayed
        alap: true
        weight: 0.2
        concerts: {train: 30}
        renderer: {seconds: 20, talas: *talas}
