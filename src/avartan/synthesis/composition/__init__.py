"""What is played: timing, form, drum patterns and melody, as strokes and notes."""
