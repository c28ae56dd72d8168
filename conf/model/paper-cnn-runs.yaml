# Holzapfel and Grill's network, input, targets and loss, trained on runs of neighbouring windows.
# They share nearly all their work, so it learns in minutes on a CPU.
defaults:
  - paper-cnn

batch_size: 8
# A multiple of 294 wastes nothing in the dense layer's blocks.
frames: 588

optimiser:
  _target_: avartan.training.engine.optimisers.scaled_adam
  lr: 0.03
  momentum: 0.9

schedule:
  warmup: 0.1
  cooldown: 0.4
