import numpy as np


def assert_same_rhythm(found, clean, *, late=0.0, within=0.01):
    assert found.positions.tolist() == clean.positions.tolist()
    assert np.abs(found.times - late - clean.times).max() <= within
    assert found.longest_section.tala == clean.longest_section.tala
