# @package _global_
# Optuna over the settings of the default decoder, for the weights of init_from.
defaults:
  - /experiment/decoder
  - optuna

hydra:
  sweeper:
    n_trials: 60
    params:
      tracker.settings.beat_bias: interval(-1.0, 4.0)
      tracker.settings.sam_bias: interval(0.0, 5.0)
      tracker.settings.sam_weight: tag(log, interval(0.25, 4.0))
      tracker.settings.position_weight: interval(0.0, 4.0)
      tracker.settings.tempo_change_cost: tag(log, interval(25.0, 1600.0))
      tracker.settings.slip_cost: tag(log, interval(0.25, 8.0))
