"""Fitting the rhythm patterns and Gaussian mixtures of the spectral-flux observation model."""
