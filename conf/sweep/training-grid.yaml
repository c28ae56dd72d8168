# @package _global_
# Three learning rates, with two seeds each.
# Settings are chosen on validation; score the test split once, with the best of them.
test: false
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      model.optimiser.lr: 0.001,0.003,0.01
      seed: 0,1
