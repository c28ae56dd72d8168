"""Synthetic audio for the beat annotations of a real corpus."""
