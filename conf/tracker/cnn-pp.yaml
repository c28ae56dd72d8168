method: cnn-pp
# Decoder settings that differ from the defaults; they are stored with the weights.
settings: {}
