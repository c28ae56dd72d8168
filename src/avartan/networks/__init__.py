"""Plain torch modules that turn a spectrogram into beat and sam activations."""
