"""Scoring against annotations. `evaluate.py` is the entry point, and `metrics/` has the measures."""
