_target_: pytorch_lightning.Trainer
accelerator: auto
# More than one, or auto, runs DDP: each process takes model.batch_size examples a step.
devices: 1
num_nodes: 1
max_epochs: 50
# bf16-mixed is about twice as fast on CPUs and GPUs that have it, and much slower elsewhere.
precision: 32-true
gradient_clip_val: 1.0
num_sanity_val_steps: 0
log_every_n_steps: 1
enable_model_summary: false
enable_progress_bar: true
