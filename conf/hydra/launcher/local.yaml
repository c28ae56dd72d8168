# As `slurm`, but on this machine: all the runs of a sweep start at once.
defaults:
  - submitit_local

tasks_per_node: ${trainer.devices}
timeout_min: 10080
