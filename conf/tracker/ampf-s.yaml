# @package _global_
# The particle filter in the section pointer model.
defaults:
  - ampf-0

tracker:
  method: ampf-s
