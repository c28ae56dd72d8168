# @package _global_
# A grid over three settings of the default decoder, for the weights of init_from.
defaults:
  - /experiment/decoder

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      tracker.settings.beat_bias: 0.0,0.7,2.0
      tracker.settings.tempo_change_cost: 100.0,400.0
      tracker.settings.position_weight: 0.5,1.5,3.0
