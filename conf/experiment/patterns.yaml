# @package _global_
# The base of experiment=patterns-real. corpus=PATH holds the folders that checkpoints/README.md lists.
defaults:
  - override /data: patterns
  - override /model: patterns
  - override /tracker: hmm-m

name: patterns
sounds: ["${corpus}/sounds"]
timing: ["${corpus}/layouts/CMR_subset_1.0"]
test: false
model:
  # A rare tala has only a dozen concerts, which do not cover its tempo range.
  fit: {tempo_margin: 2.0}
