method: default
# Decoder settings that differ from the defaults; they are stored with the weights.
# These suit the compact network, whose position output is its best guide to the sam and the tempo.
settings:
  beat_bias: 1.2
  sam_bias: 2.0
  sam_weight: 1.0
  position_weight: 4.0
  tempo_prior_weight: 0.0
  peak_scatter: 0.015
  tempo_change_cost: 200.0
