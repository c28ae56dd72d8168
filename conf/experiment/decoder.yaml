# @package _global_
# Scores decoder settings on the validation clips, from cached activations, and saves the model with them.
name: decoder
task: avartan.training.runner.tune_decoder.score_settings
# The weights, or with a flux tracker the patterns, whose settings are tuned.
# A custom network's weights also need model=custom model.network._target_=mynet.Tiny.
init_from: shipped
tracker:
  # null keeps the value that the model stores.
  settings:
    beat_bias: null
    sam_bias: null
    sam_weight: null
    background_ratio: null
    background_window: null
    probability_floor: null
    beat_window: null
    position_weight: null
    position_floor: null
    tempo_change_cost: null
    tempo_prior_weight: null
    restart_cost: null
    jump_cost: null
    recount_cost: null
    slip: null
    slip_cost: null
    tempi: null
    bpm_drift: null
    support_threshold: null
    peak_scatter: null
    beat_variation: null
    silence_threshold: null
    beat_threshold: null
    sam_threshold: null
    peak_distance: null
    mean_window: null
    grid:
      positions_per_beat: null
      tempo_change: null
      slowest_step: null
      refined_states: null
      memory_mb: null
    filter:
      particles_per_pattern: null
      least_particles: null
      tempo_noise: null
      slow_bpm: null
      resampling_interval: null
      compression: null
      position_weight: null
      tempo_weight: null
      pattern_weight: null
      merge_distance: null
      split_spread: null
      first_clusters: null
      most_clusters: null
      peak_distance: null
      peak_threshold: null
      peak_resampling_interval: null
      peaks_per_resampling: null
      peak_resamplings_per_clustering: null
      longest_hop: null
