# @package _global_
# Viterbi in the section pointer model.
defaults:
  - hmm-0

tracker:
  method: hmm-s
