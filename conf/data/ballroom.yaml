# The Ballroom annotations at corpus=PATH, with BallroomData in or beside that folder.
defaults:
  - folder
