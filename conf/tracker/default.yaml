# The default bar pointer Viterbi. `DecoderSettings` describes each setting.
method: default
# Decoder settings that differ from the defaults; they are stored with the weights.
# These suit the compact network. Its errors on real music last many seconds, so the tempo is held
# firmly enough that no such passage can shift the beats.
settings:
  beat_bias: 0.7
  sam_bias: 2.0
  sam_weight: 1.0
  position_weight: 1.5
  tempo_change_cost: 400.0
  tempo_prior_weight: 1.5
  position_floor: 0.03
  probability_floor: 0.003
  restart_cost: 50.0
  slip_cost: 2.0
  peak_scatter: 0.04
  # For cnn-ampf: a network's peaks are sharper than those of flux.
  filter: {tempo_noise: 0.005}
