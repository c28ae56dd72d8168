"""The `avartan train` command: Hydra's entry point, run folders, stages and sweeps."""
