# A folder of <name>.vocals.wav and <name>.accompaniment.wav, given as corpus=PATH.
defaults:
  - stems-base

sources:
  corpus:
    _target_: avartan.training.separator.sources.FolderStems
    path: ${corpus}
    # The names to validate on; if empty, every tenth.
    val_pieces: []
