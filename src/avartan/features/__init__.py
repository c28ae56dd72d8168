"""Spectrograms that the networks read."""
