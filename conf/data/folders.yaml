# As data=folder, which now takes talas from folder names too. Earlier releases needed this choice for that.
defaults:
  - folder

sources:
  corpus:
    folder_talas: true
