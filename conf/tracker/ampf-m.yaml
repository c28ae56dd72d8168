# @package _global_
# The particle filter with the mixture observation model.
defaults:
  - ampf-0

tracker:
  method: ampf-m
