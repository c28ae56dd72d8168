"""Descriptions of rhythm that need no training."""
