_target_: avartan.separation.user_stems.UserStems
# Where the stems are; null is beside each recording.
folder: null
