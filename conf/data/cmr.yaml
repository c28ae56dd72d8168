# The Carnatic rhythm corpus, in full or its subset, at corpus=PATH.
defaults:
  - folder
