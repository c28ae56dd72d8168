# Saraga at corpus=PATH: Carnatic, Hindustani, or the folder that holds both. Only its sams are annotated.
defaults:
  - folder

sources:
  corpus:
    beats: auto
