# Holzapfel and Grill's Indian set: CMR and HMR as they unpack under corpus=PATH, split as one corpus.
defaults:
  - base

sources:
  cmr:
    <<: &source
      _target_: avartan.training.data.corpus_source.CorpusSource
      split: ${split}
      fold: ${fold}
      subset: null
      stem: ${stem}
      separator: ${separator}
      _recursive_: false
    path: ${corpus}/CMR_full_dataset_1.0
    pooled_with: ["${data.sources.hmr.path}"]
    # Their hours, so that every second of music is as likely to be drawn.
    weight: 16.6
  hmr:
    <<: *source
    path: ${corpus}/HMR_1.0
    pooled_with: ["${data.sources.cmr.path}"]
    weight: 5.0
