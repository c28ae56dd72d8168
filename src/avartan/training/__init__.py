"""Training with Lightning and Hydra. Nothing on the inference path imports this package."""
