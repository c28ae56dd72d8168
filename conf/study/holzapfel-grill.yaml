# @package _global_
# The four rows of Holzapfel and Grill's Tables 3 and 4, with their t-tests. cnn-bt also gives Table 5.
defaults:
  - base

study:
  models:
    cnn: {kind: network}
    gmm: {kind: patterns, changes: {model: {fit: {patterns: 1, section_patterns: 1}}}}
  methods:
    cnn-pp: {model: cnn}
    gmm-bt: {model: gmm}
    cnn-bt: {model: cnn, conditions: [tala, tempo]}
  reference: cnn-bt
  # The paper says "several".
  initialisations: 3
