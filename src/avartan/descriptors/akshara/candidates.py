"""Sama candidates from the peaks of the novelty function, by the thesis's Methods A and B."""

import numpy as np
from scipy.signal import find_peaks

from avartan.descriptors.akshara.onsets import FPS, Onsets
from avartan.descriptors.frames import Floats

PER_SEGMENT = 5
BEST_SUPPORTED = 10
SUPPORT_TOLERANCE = 0.07  # cycles
MIN_PROMINENCE = 0.05  # of the novelty's 95th percentile; below it is the ripple of single strokes


def novelty_peaks(novelty: Floats) -> Onsets:
    """Return the peaks of the novelty curve d_s, with their prominence as their height."""
    frames, found = find_peaks(novelty, prominence=max(MIN_PROMINENCE * np.quantile(novelty, 0.95), 1e-9))
    return Onsets(frames / FPS, found["prominences"])


def most_prominent(peaks: Onsets, *, segment: float) -> Floats:
    """Return the sorted times of the five most prominent peaks in each `segment` seconds (Method A)."""
    segments = peaks.times // segment
    order = np.lexsort((-peaks.heights, segments))
    ranks = np.arange(len(order)) - np.searchsorted(segments, segments[order])
    return np.sort(peaks.times[order[ranks < PER_SEGMENT]])


def best_supported(peaks: Onsets, *, cycles: Floats) -> Floats:
    """Return the sorted times of the ten peaks with most `support` (Method B). Prominence breaks ties.

    Args:
        cycles: how many cycles have passed at each peak.
    """
    return np.sort(peaks.times[np.lexsort((-peaks.heights, -support(cycles)))[:BEST_SUPPORTED]])


def support(cycles: Floats) -> np.ndarray:
    """Return, for each peak, how many others lie a whole, non-zero number of cycles from it."""
    phases = np.sort(cycles % 1)
    return _count_near(np.concatenate([phases - 1, phases, phases + 1]), cycles % 1) - _count_near(
        cycles, cycles
    )


def _count_near(ascending: Floats, values: Floats) -> np.ndarray:
    before = np.searchsorted(ascending, values - SUPPORT_TOLERANCE)
    return np.searchsorted(ascending, values + SUPPORT_TOLERANCE) - before
