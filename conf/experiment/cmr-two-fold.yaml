# @package _global_
# The compact network in the two folds of Prabhu's 2025 study. corpus=PATH is CMR in full, with
# cmr_two_folds.csv in or beside it. It trains from scratch: the shipped weights used CMR's tempo curves.
defaults:
  - /study: base
  - override /data: cmr
  - override /split: published

name: cmr-two-fold
study:
  models:
    compact: {kind: network}
    gmm: {kind: patterns, changes: {model: {fit: {patterns: 1, section_patterns: 1}}}}
  methods:
    default: {model: compact}
    cnn-bt: {model: compact}
    gmm-bt: {model: gmm}
  conditions: [tala, tempo]
  reference: default
  published:
    - {where: "Prabhu (2025), best scores", method: default, scores: {beat_f: 90.3, sam_f: 66.8}}
