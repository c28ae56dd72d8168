# @package _global_
# The compact network, trained from scratch on the clips of holzapfel-grill-indian, against the paper's CNN-BT.
defaults:
  - /study: base
  - override /data: mixed-indian
  - override /split: fixed

name: compact-indian
study:
  models:
    compact: {kind: network}
  methods:
    default: {model: compact}
    cnn-bt: {model: compact}
  conditions: [tala, tempo]
  reference: default
  published:
    - where: &table Holzapfel and Grill (2016), Table 3, CNN-BT
      method: default
      scores: {sam_f: 69.93, beat_f: 80.75, amlt: 87.46, information_gain: 2.314}
    - where: *table
      method: default
      condition: tempo
      scores: {sam_f: 73.63, beat_f: 85.27, amlt: 89.22, information_gain: 2.499}
