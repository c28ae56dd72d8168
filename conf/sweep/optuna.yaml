# @package _global_
# Optuna over the ranges on the command line, such as 'model.optimiser.lr=tag(log,interval(1e-4,1e-2))'.
defaults:
  - override /hydra/sweeper: optuna
  - override /hydra/sweeper/sampler: tpe

# Settings are chosen on validation; score the test split once, with the best of them.
test: false
hydra:
  mode: MULTIRUN
  sweeper:
    direction: maximize
    n_trials: 20
    # Trials that are sampled together, and that a launcher runs in parallel.
    n_jobs: 1
    sampler:
      # With a seed, a restarted sweep samples the same trials, and skips the finished ones.
      seed: 0
