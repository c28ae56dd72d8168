# @package _global_
# Viterbi in the bar pointer model.
defaults:
  - override /model: patterns

tracker:
  method: hmm-0
  # Settings that differ from the defaults are stored with the patterns.
  settings:
    grid:
      positions_per_beat: 200
      tempo_change: 0.02
      slowest_step: 3
      refined_states: 300000
