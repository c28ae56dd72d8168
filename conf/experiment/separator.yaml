# @package _global_
# The shipped separator, given sounds=[../shared/data/sounds].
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
