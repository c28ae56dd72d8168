"""Instrument models, which turn strokes and notes into audio."""
