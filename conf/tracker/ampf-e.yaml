# @package _global_
# The particle filter that chooses a cycle's pattern at its end.
defaults:
  - ampf-0

tracker:
  method: ampf-e
