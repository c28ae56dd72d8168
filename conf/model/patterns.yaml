# The spectral-flux patterns of Srinivasamurthy's thesis; FluxSettings and FitSettings explain the keys.
features:
  sample_rate: 16000
  fft_size: 768
  fps: 50
  bands: 96
  min_hz: 31.0
  max_hz: 7500.0
  split_hz: 250.0
  knee_db: -12.0
  smoothing: 0.08
  mean_window: 1.0

fit:
  patterns: 2
  section_patterns: 2
  prior_frames: 30.0
  variance_floor: 0.01
  steps: 10
  tempo_margin: 1.2
