# Weights & Biases: curves, scores, tables and figures. Other arguments of wandb.init can be added with +.
_target_: pytorch_lightning.loggers.WandbLogger
project: avartan
entity: null
# Offline, nothing is sent, and `wandb sync run_dir/wandb/offline-run-*` uploads a run later.
offline: true
# null names a run after its folder, and groups the runs of one run_dir.
name: null
group: null
tags: []
