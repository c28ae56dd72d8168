# @package _global_
# The compact network on real recordings alone.
defaults:
  - override /data: real

name: real-only
export_half: true
trainer:
  max_epochs: 5
  precision: bf16-mixed
