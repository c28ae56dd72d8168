# @package _global_
# Optuna over the compact network's optimiser, loss and augmentation.
defaults:
  - optuna

hydra:
  sweeper:
    params:
      model.optimiser.lr: tag(log, interval(0.0003, 0.01))
      model.optimiser.weight_decay: tag(log, interval(0.005, 0.3))
      model.loss.sam_emphasis: interval(1.0, 8.0)
      model.loss.position: interval(0.05, 1.0)
      model.augmentation.stretch: interval(1.05, 1.4)
