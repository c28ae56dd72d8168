defaults:
  - _self_
  - data: folder
  - split: given
  - model: compact
  - tracker: default
  - separator: builtin
  - trainer: default
  - logger: csv
  - experiment: null
  - sweep: null
  - override hydra/job_logging: stderr
  - override hydra/hydra_logging: stderr

name: run
# A function of (config, folder) that returns scores, in place of training the model.
task: null
# The folder that the data group reads.
corpus: ???
# Seconds. With no corpus named, a dozen rendered clips of this length stand in for one.
practice: null
# The fold that is the test, from 0, where the split has folds.
fold: 0
# Artists or sources that data=archive keeps out of training.
held_out: []
# Folders of recorded sounds, and of .beats files with tempo curves, for rendered concerts.
sounds: []
timing: []
# The most concerts that one source renders for a split.
max_concerts: null
# vocals or accompaniment: train on that stem, as the separator gives it, in place of the mix.
stem: null
# A folder that already holds a checkpoint is resumed.
run_dir: runs/${name}/${now:%Y-%m-%d_%H-%M-%S}
seed: 0
# A weights file to start from, `shipped`, or `base` for those that `shipped` came from. It fixes the network, its features and its talas.
init_from: null
# Epochs without a better validation score before training stops; null never stops early.
patience: 10
# Whether to score the test split at the end.
test: true
# The epoch to export: the best on validation, or the last.
export: best
# Whether to store 16-bit weights.
export_half: false
# name: changes to this config. Each stage trains in turn, from the weights of the one before; null skips one.
stages: {}

hydra:
  run:
    dir: ${run_dir}
  sweep:
    dir: ${run_dir}
  callbacks:
    sweep:
      _target_: avartan.training.runner.hydra_main.SweepWatcher
  job:
    name: train
    chdir: false
  help:
    template: |
      usage: avartan train [KEY=VALUE ...] [-m] [--cfg job]

      Train a network, and write run_dir/weights.safetensors for `avartan track --model`.

        avartan train experiment=debug                   a quick check, on rendered clips
        avartan train experiment=debug corpus=FOLDER     a quick check of a corpus
        avartan train corpus=FOLDER run_dir=runs/mine    train; the same command resumes
        avartan train corpus=FOLDER init_from=shipped model.optimiser.lr=0.0005 trainer.max_epochs=5
        avartan train corpus=FOLDER tracker=hmm-0        fit the patterns of the flux methods
        avartan train corpus=FOLDER -m seed=0,1,2        a grid of runs
        avartan train corpus=FOLDER sweep=decoder-optuna tune the decoder; docs/scaling.md has more

      --cfg job prints every setting, and docs/training.md explains them. The groups are:

      $APP_CONFIG_GROUPS
  output_subdir: null
