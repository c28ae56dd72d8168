_target_: avartan.separation.demucs.DemucsSeparator
# A state dict of torchaudio's HDemucs, as .pt or .safetensors; null is the one on torchaudio's hub.
weights: null
device: cpu
