"""Training and cross-validation of the lay-ratio and tempo networks."""
