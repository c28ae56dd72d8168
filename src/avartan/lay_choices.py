"""The choices of `avartan segment`, in a module of their own so that `--help` need not import NumPy."""

SOURCES = ("mix", "vocal", "pakhawaj")
#: The part whose lay ratio each source gives.
PARTS = {"vocal": "vocal", "pakhawaj": "pakhawaj", "mix": "net"}
#: What a network estimates: the lay ratio of one source, or the metric tempo.
ROLES = (*SOURCES, "tempo")
METHODS = ("default", "seg1", "seg1+", "seg2", "seg2+")
TEMPO_METHODS = ("default", "odf-acf", "tempo-cnn", "tempo-cnn-free")
#: The metric tempi of the paper's concerts, in matras a minute.
METRIC_RANGE = (35.0, 75.0)
