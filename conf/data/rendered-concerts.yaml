# Synthetic music in every tala that the shipped network knows, with strokes cut from real solos.
# sounds=[FOLDER] names recorded sounds, and corpus=PATH holds `drums`, a tagged folder of drums alone.
defaults:
  - base

sources:
  northern:
    <<: &rendered
      _target_: avartan.training.data.synthetic_source.SyntheticSource
      processes: 2
      limit: ${max_concerts}
    weight: 2.4
    seed: northern
    concerts: {train: 1500, val: 16}
    renderer:
      <<: &sounds {sounds: "${sounds}", timing: "${timing}", solos: "${corpus}/drums", seconds: 36}
      min_beats: 22
      talas:
        {tintal: 26, ektal: 14, jhaptal: 8, rupak: 8, jhumra: 3, tilwada: 3, deepchandi: 3, dadra: 4, keherwa: 4,
         addha: 3, bhajani: 3, ada-chautal: 2, pancham-sawari: 1.5, matta: 1.5, chautal: 6, dhamar: 3, sultal: 3,
         tivra: 2}
  slow:
    <<: *rendered
    weight: 0.7
    seed: slow
    concerts: {train: 260, val: 8}
    renderer:
      <<: *sounds
      min_beats: 22
      bpm_range: [10, 55]
      talas: {tintal: 8, ektal: 8, jhaptal: 2, rupak: 2, jhumra: 2, tilwada: 2, ada-chautal: 1, chautal: 2, dhamar: 1}
  # The next five are drums alone, which are mixed with real melody if data.overlays gives any.
  thekas:
    <<: *rendered
    weight: 3.2
    overlay: 0.55
    seed: thekas
    concerts: {train: 1400, val: 24}
    renderer:
      <<: *sounds
      melody: 0
      loops: 0.35
      dry: 0.1
      pulseless: 0.06
      bpm_range: [45, 420]
      talas:
        {tintal: 10, ektal: 6, jhaptal: 4, rupak: 4, jhumra: 4, tilwada: 4, deepchandi: 3, dadra: 3, keherwa: 3,
         addha: 4, bhajani: 4, ada-chautal: 4, pancham-sawari: 3, matta: 3, chautal: 3, dhamar: 3, sultal: 2.5,
         tivra: 2.5}
  # Thekas that differ in a few bols alone.
  kindred_thekas:
    <<: *rendered
    weight: 0
    overlay: 0.15
    seed: kindred_thekas
    concerts: {train: 600}
    renderer:
      <<: *sounds
      seconds: 30
      melody: 0
      plain: true
      loops: 0.8
      dry: 0.2
      bpm_range: [50, 260]
      talas: {tintal: 8, tilwada: 8, addha: 6, bhajani: 3, keherwa: 2, jhumra: 3, deepchandi: 2, ada-chautal: 1}
  slow_thekas:
    <<: *rendered
    weight: 1.0
    overlay: 0.8
    seed: slow_thekas
    concerts: {train: 280}
    renderer:
      <<: *sounds
      melody: 0
      dry: 0.15
      min_beats: 22
      pulseless: 0.06
      bpm_range: [10, 60]
      talas: ${data.sources.slow.renderer.talas}
  sarvalaghu:
    <<: *rendered
    weight: 1.4
    overlay: 0.45
    seed: sarvalaghu
    concerts: {train: 1000, val: 24}
    renderer:
      <<: *sounds
      melody: 0
      notated: 0.75
      loops: 0.5
      dry: 0.1
      displaced: 0.05
      pulseless: 0.06
      talas: {adi: 28, tisra adi: 3, adi-2kalai: 4, rupaka: 20, mishra-chapu: 20, khanda-chapu: 16, sankirna-chapu: 4}
  loops:
    <<: *rendered
    weight: 1.0
    overlay: 0.25
    seed: loops
    concerts: {train: 700, val: 24}
    renderer:
      <<: *sounds
      seconds: 30
      melody: 0
      notated: 1
      loops: 0.9
      dry: 0.3
      pulseless: 0
      talas: {adi: 24, rupaka: 22, mishra-chapu: 24, khanda-chapu: 22, sankirna-chapu: 3}
  southern:
    <<: *rendered
    weight: 3.2
    seed: southern
    concerts: {train: 1800, val: 24}
    renderer:
      <<: *sounds
      melody: 1
      notated: 0.6
      displaced: 0.2
      flourishes: 0.35
      talas:
        {adi: 30, deshadi: 6, tisra adi: 3, adi-2kalai: 9, rupaka: 15, mishra-chapu: 14, khanda-chapu: 10,
         sankirna-chapu: 2, khanda-ata: 2, tisra-triputa: 1.5, mishra-jhampa: 1.5, chatusra-eka: 1,
         chatusra-rupaka: 1, khanda-triputa: 1.5}
  tisra:
    <<: *rendered
    weight: 0.5
    seed: tisra
    concerts: {train: 250}
    renderer:
      <<: *sounds
      melody: 1
      talas: {tisra adi: 1}
  bandishes:
    <<: *rendered
    kind: bandishes
    weight: 0.7
    overlay: 0.3
    seed: bandishes
    concerts: {train: 300}
    renderer: {sounds: "${sounds}", seconds: 40, talas: {chautal: 2, dhamar: 1}}
  band:
    <<: *rendered
    weight: 0.6
    seed: band
    concerts: {train: 400}
    renderer:
      sounds: ${sounds}
      seconds: 32
      pulseless: 0.04
      talas: {4/4: 70, 3/4: 14, 2/4: 4, aksak: 4, curcuna: 4, duyek: 4}
  clicks:
    <<: *rendered
    kind: clicks
    weight: 0.25
    seed: clicks
    concerts: {train: 200, val: 6}
    renderer:
      seconds: 32
      dry: 0.7
      pulseless: 0.2
      talas: {4/4: 10, 3/4: 3, 2/4: 1, adi: 1, tintal: 2, ektal: 1, rupak: 1}
  alap:
    <<: *rendered
    alap: true
    weight: 0.4
    seed: alap
    concerts: {train: 240}
    renderer:
      <<: *sounds
      talas: {tintal: 10, ektal: 8, jhaptal: 3, rupak: 3, chautal: 3, adi: 10, rupaka: 3, mishra-chapu: 3}
