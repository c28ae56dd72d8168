# @package _global_
# The shipped Dhrupad networks that run on a stem: those of experiment=dhrupad-shipped (init_from=FOLDER),
# fine-tuned on the stems of the shipped separator.
defaults:
  - dhrupad-shipped

name: dhrupad-tuned
init_from: ???
data:
  sources:
    rendered:
      concerts: {train: 500, val: 12}
model:
  roles: [vocal]
  optimiser: {lr: 0.0004}
trainer:
  max_epochs: 2
  precision: bf16-mixed
