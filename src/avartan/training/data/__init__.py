"""Sources of training recordings, and their caches."""
