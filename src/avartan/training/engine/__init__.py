"""Lightning code that every model shares: trainer, checkpoints, optimisers and loggers."""
