# @package _global_
# The nine methods of Table 5.3 of Srinivasamurthy's thesis, in the four tasks of its section 5.1.
# The two folds and the three repeats are our choice.
defaults:
  - /study: base
  - override /split: kfold
  - override /model: patterns

name: thesis
split:
  folds: 2
  # A pattern fit needs no validation clips.
  val: 0
study:
  models:
    patterns: {kind: patterns}
  methods:
    hmm-0: {model: patterns}
    ampf-0: {model: patterns}
    hmm-m: {model: patterns}
    ampf-m: {model: patterns}
    hmm-s: {model: patterns}
    ampf-s: {model: patterns}
    ampf-e: {model: patterns}
    ampf-p: {model: patterns}
    ampf-g: {model: patterns}
  conditions: [none, tala, tempo, sam]
  reference: ampf-0
  repeats: 3
