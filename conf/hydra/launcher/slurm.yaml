# Each run of a sweep is a Slurm job, with a task for each of the trainer's devices.
defaults:
  - submitit_slurm

nodes: ${trainer.num_nodes}
tasks_per_node: ${trainer.devices}
gpus_per_node: ${trainer.devices}
cpus_per_task: 4
mem_gb: 16
timeout_min: 720
# A job that runs out of time is requeued, and resumes from its last checkpoint.
max_num_timeout: 10
