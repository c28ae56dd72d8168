"""Training of the beat and sam (downbeat) network."""
