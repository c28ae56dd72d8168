# @package _global_
# The first stage of the shipped separator, which was given recorded samples with sounds=[FOLDER].
defaults:
  - override /data: stems-rendered
  - override /model: separator

name: separator
corpus: null
patience: null
export: last
export_half: true
trainer:
  max_epochs: 20
  precision: bf16-mixed
