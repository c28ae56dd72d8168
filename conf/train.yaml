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
# The dotted path of a function (config, folder) -> scores, to run in place of training.
task: null
# The folder that the data group reads.
corpus: ???
# If no corpus is given, use a dozen synthetic clips of this many seconds.
practice: null
# The test fold, counted from 0, if the split has folds.
fold: 0
# Artists or sources that data=archive keeps out of training.
held_out: []
# Folders of recorded sounds, and of .beats files with tempo curves, for synthetic concerts.
sounds: []
timing: []
# The most concerts that one source renders for a split.
max_concerts: null
# vocals or accompaniment: train on that separated stem in place of the mix.
stem: null
# A folder that already holds a checkpoint is resumed.
run_dir: runs/${name}/${now:%Y-%m-%d_%H-%M-%S}
seed: 0
# Weights to fine-tune: a file, `shipped`, or `base` (the weights that `shipped` was fine-tuned from).
# The architecture, feature settings and tala vocabulary come from this file.
init_from: null
# Epochs without a better validation score before training stops; null never stops early.
patience: 10
# Whether to score the test split at the end.
test: true
# The epoch to export: the best on validation, or the last.
export: best
# Whether to store 16-bit weights.
export_half: false
# Stage name: its overrides of this config. Each stage starts from the previous one's weights; null skips it.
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

        avartan train experiment=debug                   a quick check, on synthetic clips
        avartan train experiment=debug corpus=FOLDER     a quick check of a corpus
        avartan train corpus=FOLDER run_dir=runs/mine    train; the same command resumes
        avartan train experiment=fine-tune corpus=FOLDER fine-tune the shipped weights on a few recordings
        avartan train corpus=FOLDER init_from=shipped +retention=replay model.optimiser.lr=0.0005 trainer.max_epochs=5
                                                         fine-tune them on hours of music
        avartan train corpus=FOLDER model=custom model.network._target_=mynet.Tiny +model.network.width=24
                                                         train your own nn.Module, from mynet.py
        avartan train corpus=FOLDER trainer.devices=4    train with DDP
        avartan train corpus=FOLDER tracker=hmm-0        fit the patterns of the flux methods
        avartan train corpus=FOLDER -m seed=0,1,2        a grid of runs
        avartan train corpus=FOLDER sweep=decoder-optuna tune the decoder's settings with Optuna

      A custom network maps (batch, frames, bands) to (batch, frames, 2) logits of beat and sam (downbeat).
      --cfg job prints every setting, and the manual explains them. The config groups are:

      $APP_CONFIG_GROUPS
  output_subdir: null
