_target_: avartan.separation.spleeter.SpleeterSeparator
# null is $AVARTAN_SPLEETER, or else `spleeter` on the PATH.
program: null
# Spleeter's JSON file for a model of your own; null is $AVARTAN_SPLEETER_CONFIG, or else its 2-stem model.
config: null
# The folder that holds 2stems/; null is $AVARTAN_SPLEETER_MODELS, or else ~/.cache/avartan/spleeter.
models: null
