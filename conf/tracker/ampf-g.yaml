# @package _global_
# The particle filter that updates its weights only at onsets.
defaults:
  - ampf-0

tracker:
  method: ampf-g
  settings:
    filter:
      peak_distance: 0.04
      peak_threshold: 0.25
