# @package _global_
# The particle filter that hops from one onset to the next.
defaults:
  - ampf-0

tracker:
  method: ampf-p
  settings:
    filter:
      peak_distance: 0.04
      peak_threshold: 0.25
      peaks_per_resampling: 8
      longest_hop: 0.5
