# One corpus folder, given as corpus=PATH.
defaults:
  - base

sources:
  corpus:
    _target_: avartan.training.data.corpus_source.CorpusSource
    path: ${corpus}
    # The tala of clips that name none.
    tala: null
    val_pieces: []
    test_pieces: []
    split: ${split}
    fold: ${fold}
    # The groups, lays or talas to use, such as long or [adi,rupaka].
    subset: null
    # Where only sams are annotated: interpolate (as null does), mask, or auto to mask long cycles.
    beats: null
    keep_empty: false
    # Whether folders named after a tala give it to their clips. null is true, unless run_dir holds a run that
    # began without.
    folder_talas: null
    stem: ${stem}
    separator: ${separator}
    # The source builds the splitter and the separator itself, the latter only if it needs one.
    _recursive_: false
