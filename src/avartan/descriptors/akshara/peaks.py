"""Local maxima, their parabolic interpolation, and nearest-neighbour search."""

import librosa
import numpy as np
from numpy.typing import NDArray

from avartan.descriptors.frames import Floats, Indices


def is_peak(values: Floats) -> NDArray[np.bool_]:
    """Return a mask of the local maxima along the last axis. Neither end counts as one."""
    found = librosa.util.localmax(values, axis=-1)
    found[..., -1] = False
    return found


def parabolic_shift(before: Floats, here: Floats, after: Floats) -> Floats:
    """Return the offset, in bins, of the vertex of the parabola through a peak and its two neighbours."""
    return ((after - before) / np.maximum(2 * (2 * here - before - after), 1e-12)).clip(-0.5, 0.5)


def nearest(ascending: Floats, values: Floats) -> Indices:
    """Return, for each value, the index of the closest element of `ascending`, which must not be empty."""
    return np.searchsorted((ascending[1:] + ascending[:-1]) / 2, values)
