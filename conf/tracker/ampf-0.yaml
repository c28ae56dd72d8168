# @package _global_
# The particle filter in the bar pointer model.
defaults:
  - override /model: patterns

tracker:
  method: ampf-0
  # Settings that differ from the defaults are stored with the patterns.
  settings:
    filter:
      particles_per_pattern: 1500
      least_particles: 6000
      tempo_noise: 0.02
      resampling_interval: 0.6
      compression: 0.25
      first_clusters: 32
      most_clusters: 100
