"""Training the built-in separator."""
