"""Input features of the trained models, in torch: they run on any device and need no librosa."""
