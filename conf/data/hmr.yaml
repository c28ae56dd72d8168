# The Hindustani rhythm corpus at corpus=PATH.
defaults:
  - folder
