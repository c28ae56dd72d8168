# Synthetic concerts: the first nine sources train, the last three measure each lay apart.
# Sounds are modelled, unless sounds=[FOLDER] names recorded ones.
defaults:
  - base

sources:
  northern:
    _target_: avartan.training.data.synthetic_source.SyntheticSource
    <<: &stem {stem: "${stem}", separator: "${separator}", _recursive_: false}
    weight: 4.6
    seed: northern
    processes: 2
    concerts: {train: 3200}
    limit: ${max_concerts}
    renderer:
      sounds: ${sounds}
      timing: ${timing}
      seconds: 36
      min_beats: 22
      talas:
        {tintal: 28, ektal: 20, jhaptal: 10, rupak: 11, jhumra: 3, tilwada: 3, deepchandi: 3, dadra: 3,
         keherwa: 3, chautal: 5, dhamar: 4, sultal: 3, tivra: 3}
  southern:
    _target_: avartan.training.data.synthetic_source.SyntheticSource
    <<: *stem
    weight: 2.4
    seed: southern
    processes: 2
    concerts: {train: 1800, val: 24}
    limit: ${max_concerts}
    renderer:
      sounds: ${sounds}
      timing: ${timing}
      seconds: 36
      displaced: 0
      flourishes: 0
      talas:
        {adi: 42, adi-2kalai: 8, rupaka: 14, mishra-chapu: 14, khanda-chapu: 10, khanda-ata: 2,
         tisra-triputa: 2, mishra-jhampa: 2, chatusra-eka: 2, chatusra-rupaka: 2, khanda-triputa: 2}
  eduppu:
    _target_: avartan.training.data.synthetic_source.SyntheticSource
    <<: *stem
    weight: 2.4
    seed: eduppu
    processes: 2
    concerts: {train: 1600, val: 24}
    limit: ${max_concerts}
    renderer:
      sounds: ${sounds}
      timing: ${timing}
      seconds: 36
      displaced: 0.35
      flourishes: 0
      talas: ${data.sources.southern.renderer.talas}
  flourish:
    _target_: avartan.training.data.synthetic_source.SyntheticSource
    <<: *stem
    weight: 3.5
    seed: flourish
    processes: 2
    concerts: {train: 800, val: 24}
    limit: ${max_concerts}
    renderer:
      sounds: ${sounds}
      timing: ${timing}
      seconds: 36
      displaced: 0.2
      flourishes: 0.55
      talas: ${data.sources.southern.renderer.talas}
  slow:
    _target_: avartan.training.data.synthetic_source.SyntheticSource
    <<: *stem
    weight: 1.2
    seed: slow
    processes: 2
    concerts: {train: 500}
    limit: ${max_concerts}
    renderer:
      sounds: ${sounds}
      timing: ${timing}
      seconds: 36
      min_beats: 22
      bpm_range: [10, 45]
      talas: ${data.sources.northern.renderer.talas}
  band:
    _target_: avartan.training.data.synthetic_source.SyntheticSource
    <<: *stem
    weight: 1.2
    seed: band
    processes: 2
    concerts: {train: 1000}
    limit: ${max_concerts}
    renderer:
      sounds: ${sounds}
      seconds: 32
      pulseless: 0.04
      talas: {4/4: 70, 3/4: 14, 2/4: 4, aksak: 4, curcuna: 4, duyek: 4}
  # Only a network that learns to recognise talas needs these three.
  rare_northern:
    _target_: avartan.training.data.synthetic_source.SyntheticSource
    <<: *stem
    weight: 0
    seed: rare_northern
    processes: 2
    concerts: {train: 1000}
    limit: ${max_concerts}
    renderer:
      sounds: ${sounds}
      timing: ${timing}
      seconds: 36
      pulseless: 0.2
      talas:
        {jhumra: 2, tilwada: 3, deepchandi: 2, dadra: 2, keherwa: 2, chautal: 2, dhamar: 3, sultal: 4, tivra: 4}
  rare_southern:
    _target_: avartan.training.data.synthetic_source.SyntheticSource
    <<: *stem
    weight: 0
    seed: rare_southern
    processes: 2
    concerts: {train: 500}
    limit: ${max_concerts}
    renderer:
      sounds: ${sounds}
      timing: ${timing}
      seconds: 36
      pulseless: 0.2
      talas: {adi-2kalai: 4, khanda-chapu: 2, mishra-chapu: 2, rupaka: 2}
  alap:
    _target_: avartan.training.data.synthetic_source.SyntheticSource
    <<: *stem
    alap: true
    weight: 0
    seed: alap
    processes: 2
    concerts: {train: 600}
    limit: ${max_concerts}
    renderer:
      sounds: ${sounds}
      seconds: 36
      talas:
        {tintal: 10, ektal: 8, jhaptal: 3, rupak: 3, jhumra: 1, tilwada: 1, chautal: 2, dhamar: 1, adi: 8,
         adi-2kalai: 2, rupaka: 3, mishra-chapu: 3, khanda-chapu: 2}
  vilambit:
    _target_: avartan.training.data.synthetic_source.SyntheticSource
    <<: *stem
    seed: vilambit
    concerts: {val: 24}
    limit: ${max_concerts}
    renderer:
      sounds: ${sounds}
      timing: ${timing}
      seconds: 40
      min_beats: 40
      pulseless: 0
      bpm_range: [10, 60]
      talas: ${data.sources.northern.renderer.talas}
  madhya:
    _target_: avartan.training.data.synthetic_source.SyntheticSource
    <<: *stem
    seed: madhya
    concerts: {val: 24}
    limit: ${max_concerts}
    renderer:
      sounds: ${sounds}
      timing: ${timing}
      seconds: 40
      pulseless: 0
      bpm_range: [60, 150]
      talas: ${data.sources.northern.renderer.talas}
  drut:
    _target_: avartan.training.data.synthetic_source.SyntheticSource
    <<: *stem
    seed: drut
    concerts: {val: 24}
    limit: ${max_concerts}
    renderer:
      sounds: ${sounds}
      timing: ${timing}
      seconds: 36
      pulseless: 0
      bpm_range: [150, 500]
      talas: ${data.sources.northern.renderer.talas}
