# Synthetic stems, remixed with the real melody and real drums in tagged folders under corpus=PATH.
defaults:
  - stems-rendered

sources:
  dhrupad: {weight: 0.3, accompaniment_weight: 0.3, concerts: {train: 400, val: 12}}
  singing: {weight: 0.1, accompaniment_weight: 0.05, concerts: {train: 200, val: 6}}
  concerts:
    _target_: avartan.training.separator.sources.ConcertStems
    weight: 0.15
    accompaniment_weight: 0.3
    seed: stems-concerts
    concerts: {train: 600, val: 12}
    seconds: 12
    sounds: ${sounds}
    limit: ${max_concerts}
    talas: {adi: 4, rupaka: 1, mishra-chapu: 1, tintal: 3, ektal: 1, rupak: 1}
  melody:
    _target_: avartan.training.separator.sources.SoloStems
    path: ${corpus}/melody
    stem: vocals
    weight: 0.3
    accompaniment_weight: 0
  alap:
    _target_: avartan.training.separator.sources.SoloStems
    path: ${corpus}/alap
    stem: vocals
    held_out: [Ajoy Chakrabarty]
    weight: 0.15
    accompaniment_weight: 0
  drums:
    _target_: avartan.training.separator.sources.SoloStems
    path: ${corpus}/drums
    stem: accompaniment
    held_out: [Himanshi87/RaagAI]
    weight: 0
    accompaniment_weight: 0.35
