"""Whole jobs, from input to result."""
