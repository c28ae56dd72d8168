# @package _global_
# Tables 5.1 and 5.2 of Srinivasamurthy's thesis. corpus=PATH is CMR in full.
defaults:
  - /study: base
  - override /data: cmr
  - override /split: kfold

name: thesis-akshara
# Nothing is trained: the folds only ensure that every piece is tested once.
split: {folds: 2, val: 0}
study:
  methods: {akshara-dp: {}, akshara-dp-b: {}, akshara-rb1: {}, akshara-rb2: {}}
  reference: akshara-dp
  cycle_tolerance: true
  published:
    - where: Srinivasamurthy's thesis, Table 5.1
      method: akshara-dp
      scores: {cycle_median_cml: 81.2, cycle_median_aml: 98.9, cycle_period_cml: 80.4, cycle_period_aml: 96.3}
    - where: &table Srinivasamurthy's thesis, Table 5.2
      method: akshara-dp
      scores: {cycle_precision: 29.0, cycle_recall: 19.0, cycle_sam_f: 21.6, cycle_information_gain: 1.17,
               cycle_candidates: 20.46}
    - where: *table
      method: akshara-dp-b
      scores: {cycle_precision: 24.6, cycle_recall: 20.2, cycle_sam_f: 21.5, cycle_information_gain: 1.25,
               cycle_candidates: 27.85}
    - where: *table
      method: akshara-rb1
      scores: {cycle_precision: 15.5, cycle_recall: 17.5, cycle_sam_f: 13.7, cycle_information_gain: 0.40}
    - where: *table
      method: akshara-rb2
      scores: {cycle_precision: 22.8, cycle_recall: 20.0, cycle_sam_f: 20.6, cycle_information_gain: 1.11,
               cycle_candidates: 15.3}
