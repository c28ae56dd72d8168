# @package _global_
# Table 4 of Holzapfel and Grill, and the Ballroom column of their Table 5. corpus=PATH is split 488/70/140.
defaults:
  - /study: holzapfel-grill
  - override /data: ballroom
  - override /split: fixed
  - override /model: paper-cnn-runs
  - override /tracker: cnn-bt

name: holzapfel-grill-ballroom
study:
  published:
    - where: &table Holzapfel and Grill (2016), Table 4
      method: cnn-pp
      scores: {sam_f: 79.30, beat_f: 93.59, amlt: 88.98, information_gain: 3.216}
    - where: *table
      method: gmm-bt
      scores: {sam_f: 77.51, beat_f: 90.67, amlt: 91.45, information_gain: 2.961}
    - where: *table
      method: cnn-bt
      scores: {sam_f: 89.63, beat_f: 93.74, amlt: 93.89, information_gain: 3.244}
    - where: *table
      method: cnn-bt
      condition: tempo
      scores: {sam_f: 90.67, beat_f: 94.81, amlt: 94.25, information_gain: 3.240}
    - where: Holzapfel and Grill (2016), Table 5
      method: cnn-bt
      scores: {tempo_in_range: 97.1, acf_peaks: 2.67}
