# @package _global_
# Holzapfel and Grill's baseline, which has one pattern for each tala.
defaults:
  - override /model: patterns

tracker:
  method: gmm-bt
  settings: {}
model:
  fit: {patterns: 1, section_patterns: 1}
