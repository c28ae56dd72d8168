"""Rhythm descriptors that need no training.

librosa loads its parts on first use, and numba then compiles them. So write `librosa.stft(...)` and never
`from librosa import stft`, which would make every importer of the module wait.
"""
