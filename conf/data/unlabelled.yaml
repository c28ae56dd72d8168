# Self-training on corpus=PATH/unlabelled; add it to other data, as in data=[real,unlabelled].
defaults:
  - base

sources:
  unlabelled:
    _target_: avartan.training.data.pseudo_labels.PseudoLabelSource
    path: ${corpus}/unlabelled
    weight: 0.5
    talas: [adi, rupaka, mishra-chapu, khanda-chapu]
    min_agreement: 0.2
    settings: ${tracker.settings}
