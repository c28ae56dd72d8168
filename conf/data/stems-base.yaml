_target_: avartan.training.separator.datamodule.StemDataModule
cache_dir: .cache/stems
batches_per_epoch: 160
workers: 0
batch_size: ${model.batch_size}
frames: ${model.frames}
remixing: ${model.augmentation}
sources: {}
