"""Confidence of cycles in a recording that has pins or taps."""

import numpy as np
from numpy.typing import NDArray

from avartan.activations import Activations
from avartan.decoding.pins.types import SAME_SECONDS, Pins, distances
from avartan.decoding.postprocess.confidence import cycle_starts
from avartan.decoding.types import Beats

Floats = NDArray[np.float64]


def anchored_confidences(
    beats: Beats,
    activations: Activations,
    plain: Floats,
    *,
    pins: Pins,
    sams: Floats,
    cycle: int,
    tala_probability: float,
) -> Floats:
    """Return the probability that each cycle is right, from `plain`, which knows of no pin or tap."""
    pinned = distances(pins.times, beats.times) < SAME_SECONDS
    return np.where(np.logical_and.reduceat(pinned, cycle_starts(beats)), 1.0, tala_probability * plain)
