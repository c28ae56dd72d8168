# corpus=PATH has a folder for each tala, usul or dance. Those named after a tala give it to their clips.
defaults:
  - folder

sources:
  corpus:
    folder_talas: true
