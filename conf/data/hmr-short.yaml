# The short-cycle subset of the Hindustani rhythm corpus at corpus=PATH.
defaults:
  - folder

sources:
  corpus:
    subset: short
