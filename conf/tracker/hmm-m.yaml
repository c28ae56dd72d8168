# @package _global_
# Viterbi with the mixture observation model.
defaults:
  - hmm-0

tracker:
  method: hmm-m
