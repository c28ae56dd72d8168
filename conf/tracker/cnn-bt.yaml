# Holzapfel and Grill's CNN-BT: the bar pointer model on a network's activations.
method: cnn-bt
# Decoder settings that differ from the defaults; they are stored with the weights.
settings: {}
