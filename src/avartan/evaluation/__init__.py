"""Scoring the tracker against annotations."""
