# Synthetic stems. Without sounds=[FOLDER] no recorded samples are used, and `singing` is left out.
defaults:
  - stems-base

sources:
  dhrupad:
    _target_: avartan.training.separator.sources.DhrupadStems
    weight: 0.55
    accompaniment_weight: 0.7
    seed: stems-dhrupad
    concerts: {train: 1100, val: 24}
    seconds: 12
    sounds: ${sounds}
    limit: ${max_concerts}
  singing:
    _target_: avartan.training.separator.sources.SingingStems
    weight: 0.45
    accompaniment_weight: 0.3
    seed: stems-singing
    concerts: {train: 700, val: 12}
    seconds: 12
    sounds: ${sounds}
    limit: ${max_concerts}
    talas: {chautal: 3, dhamar: 2, sultal: 1, tintal: 2, jhaptal: 1, adi: 2, mishra-chapu: 1}
