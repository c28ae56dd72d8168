# Saraga at corpus=PATH: Carnatic, Hindustani, or the folder that holds both. It marks samas alone.
defaults:
  - folder

sources:
  corpus:
    beats: auto
