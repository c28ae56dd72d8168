import numpy as np
import pytest

from avartan.synthesis.composition.timing import Timeline
from avartan.tala import find_tala


@pytest.fixture
def steady():
    """A function that builds a timeline at a constant tempo."""

    def build(name, bpm, cycles=8):
        tala = find_tala(name)
        return Timeline(tala, np.arange(cycles * tala.beats + 1) * 60 / bpm)

    return build
