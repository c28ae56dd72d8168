"""Synthetic Dhrupad: a voice and a pakhawaj at given lay ratios (surface tempo over metric tempo)."""
