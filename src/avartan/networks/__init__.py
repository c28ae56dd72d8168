"""Networks that turn a spectrogram into beat and sam (downbeat) activations, and their weights files."""
