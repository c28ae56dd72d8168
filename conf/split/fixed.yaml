# One split, stratified by tala. These fractions give Holzapfel and Grill's 488/70/140 and 228/33/66.
_target_: avartan.corpora.splits.FixedSplit
val: 0.1
test: 0.2
# The unit that stays within one split: recording, artist or clip.
group_by: recording
# Separate from the run's seed, so that runs with different initialisations share one split.
seed: 0
