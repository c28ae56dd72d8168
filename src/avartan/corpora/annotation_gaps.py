"""Detect missing beats in an annotation."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

_GAP_RATIO = 1.75  # times the median interval around it
_CONTEXT = 4  # intervals on each side


def annotation_gaps(intervals: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Return a mask of the inter-beat intervals that are too long to be one beat."""
    if not len(intervals):
        return np.zeros(0, bool)
    # SciPy's median filter goes wrong on exactly `_CONTEXT` intervals (seen in 1.17).
    windows = sliding_window_view(np.pad(intervals, _CONTEXT, "reflect"), 2 * _CONTEXT + 1)
    return intervals >= _GAP_RATIO * np.median(windows, axis=1)
