# CMR, HMR and Saraga as they unpack under corpus=PATH. data.sources.NAME=null drops one.
# A weight is the source's share of the training examples.
defaults:
  - base

sources:
  cmr:
    <<: &source
      _target_: avartan.training.data.corpus_source.CorpusSource
      split: ${split}
      fold: ${fold}
      subset: null
      beats: auto
      # Split as one corpus, so that a recording which two of them hold stays on one side.
      pooled_with:
        - ${oc.select:data.sources.cmr.path,null}
        - ${oc.select:data.sources.hmr.path,null}
        - ${oc.select:data.sources.saraga_carnatic.path,null}
        - ${oc.select:data.sources.saraga_hindustani.path,null}
      stem: ${stem}
      separator: ${separator}
      _recursive_: false
    path: ${corpus}/CMR_full_dataset_1.0
    weight: 2.0
  hmr:
    <<: *source
    path: ${corpus}/HMR_1.0
    weight: 2.0
  saraga_carnatic:
    <<: *source
    path: ${corpus}/saraga1.5_carnatic
    weight: 1.0
  saraga_hindustani:
    <<: *source
    path: ${corpus}/saraga1.5_hindustani
    weight: 1.0
