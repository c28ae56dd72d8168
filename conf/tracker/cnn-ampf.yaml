# The particle filter on a network's activations.
method: cnn-ampf
# Decoder settings; they are stored with the weights.
settings:
  filter:
    particles_per_pattern: 1500
    least_particles: 6000
    tempo_noise: 0.005
    resampling_interval: 0.6
    compression: 0.25
    first_clusters: 32
    most_clusters: 100
