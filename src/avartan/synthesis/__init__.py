"""Rendered concerts with exact labels, for training and testing."""
