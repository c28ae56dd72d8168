_target_: avartan.training.beat.datamodule.BeatDataModule
cache_dir: .cache/features
batches_per_epoch: 200
workers: 0
# How examples are cut depends on the network, so these come from the model group.
batch_size: ${model.batch_size}
frames: ${model.frames}
target_window: ${model.target_window}
augmentation: ${model.augmentation}
sources: {}
