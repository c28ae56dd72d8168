# Holzapfel and Grill's CNN-PP: peak picking on a network's activations.
method: cnn-pp
# Decoder settings that differ from the defaults; they are stored with the weights.
settings: {}
