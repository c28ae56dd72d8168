"""The symbolic stage of synthesis: timing, form, drum patterns and melody, as strokes and notes."""
