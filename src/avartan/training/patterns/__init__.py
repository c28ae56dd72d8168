"""Fits the rhythm patterns and Gaussian mixtures that the spectral-flux methods observe with."""
