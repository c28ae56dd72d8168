"""Where an annotation lacks a beat's mark."""

import numpy as np
from numpy.typing import NDArray

_HOLE = 1.75  # times the median interval around it
_AROUND = 4  # intervals on each side


def annotation_gaps(intervals: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Which intervals between neighbouring marks are too long to be one beat."""
    if not len(intervals):
        return np.zeros(0, bool)
    # SciPy's median filter goes wrong on exactly `_AROUND` intervals (seen in 1.17).
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(intervals, _AROUND, "reflect"), 2 * _AROUND + 1)
    return intervals >= _HOLE * np.median(windows, axis=1)
