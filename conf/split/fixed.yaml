# One split, stratified by tala. These shares give Holzapfel and Grill's 488/70/140 and 228/33/66.
_target_: avartan.corpora.splits.FixedSplit
val: 0.1
test: 0.2
# What no two splits may share: a recording, an artist, or only a clip.
group_by: recording
# Apart from the seed of the run, so that several initialisations meet the same split.
seed: 0
