# @package _global_
# Table 3 of Holzapfel and Grill, and the Indian columns of their Table 5.
# corpus=PATH holds CMR_full_dataset_1.0 and HMR_1.0, which are split 228/33/66 as one corpus.
defaults:
  - /study: holzapfel-grill
  - override /data: mixed-indian
  - override /split: fixed
  - override /model: paper-cnn-runs
  - override /tracker: cnn-bt

name: holzapfel-grill-indian
study:
  published:
    - where: &table Holzapfel and Grill (2016), Table 3
      method: cnn-pp
      scores: {sam_f: 54.29, beat_f: 75.15, amlt: 60.80, information_gain: 1.820}
    - where: *table
      method: gmm-bt
      scores: {sam_f: 63.84, beat_f: 77.00, amlt: 74.92, information_gain: 1.942}
    - where: *table
      method: cnn-bt
      scores: {sam_f: 69.93, beat_f: 80.75, amlt: 87.46, information_gain: 2.314}
    - where: *table
      method: cnn-bt
      condition: tempo
      scores: {sam_f: 73.63, beat_f: 85.27, amlt: 89.22, information_gain: 2.499}
    - where: &tempi Holzapfel and Grill (2016), Table 5
      method: cnn-bt
      corpus: cmr
      scores: {tempo_in_range: 100, acf_peaks: 3.60}
    - {where: *tempi, method: cnn-bt, corpus: hmr, scores: {tempo_in_range: 81.8, acf_peaks: 4.15}}
    - {where: &text "Holzapfel and Grill (2016), section 5.2", method: cnn-bt, corpus: cmr, scores: {sam_f: 76}}
    - {where: *text, method: cnn-bt, corpus: hmr, scores: {sam_f: 64}}
