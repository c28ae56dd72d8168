"""Metrics that compare one estimate with its annotation."""
