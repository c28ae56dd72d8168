_target_: avartan.training.dhrupad.data.LayData
cache_dir: .cache/lay
separator: ${separator}
# null validates on the held-out concerts. Otherwise cross-validate: published, section or concert.
folds: null
fold_count: 3
# null takes every window.
batches_per_epoch: null
val_batches: null
workers: 0
# These depend on the network, so the model's config sets them.
batch_size: ${model.batch_size}
frames: ${model.frames}
balance: ${model.balance}
augmentation: ${model.augmentation}
sources: {}
