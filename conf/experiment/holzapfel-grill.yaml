# @package _global_
# Holzapfel and Grill's comparison on any one corpus, such as CMR alone, split in their proportions.
defaults:
  - /study: holzapfel-grill
  - override /split: fixed
  - override /model: paper-cnn-runs
  - override /tracker: cnn-bt

name: holzapfel-grill
