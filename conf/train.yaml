defaults:
  - _self_
  - data: folder
  - model: compact
  - tracker: default
  - trainer: default
  - logger: csv
  - experiment: null
  - override hydra/job_logging: stderr

name: run
# The folder that the data group reads.
corpus: ???
# Folders of recorded sounds, and of .beats files with tempo curves, for rendered concerts.
sounds: []
timing: []
# A folder that already holds a checkpoint is resumed.
run_dir: runs/${name}/${now:%Y-%m-%d_%H-%M-%S}
seed: 0
# A weights file to start from. It fixes the network, its features and its talas.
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
  job:
    name: train
    chdir: false
  help:
    app_name: avartan train
