# @package _global_
# Tracks every recording under corpus=PATH into run_dir/tracks, on trainer.devices processes.
name: predict
task: avartan.training.runner.predict.predict
# The options of `avartan track`.
predict:
  # A file of weights or patterns, or a list of both; null is the shipped ones.
  # A custom network's weights also need model=custom model.network._target_=mynet.Tiny.
  model: null
  # null recognises the tala; `corpus` takes each recording's tala from the corpus's annotations.
  tala: null
  bpm: null
  bpm_range: null
  method: default
  observations: null
  seed: ${seed}
