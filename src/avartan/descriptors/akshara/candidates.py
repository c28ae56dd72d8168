"""Sama candidates from the peaks of the novelty function, by the thesis's Methods A and B."""

import numpy as np

from avartan.descriptors.akshara.frames import FPS, Floats
from avartan.descriptors.akshara.onsets import Onsets

PER_SEGMENT = 5
BEST_SUPPORTED = 10
SUPPORT_TOLERANCE = 0.07  # cycles
LEAST_PROMINENCE = 0.05  # of the novelty's 95th centile; below it is the ripple of single strokes


def novelty_peaks(novelty: Floats) -> Onsets:
    """The peaks of d_s, with their prominence for a height."""
    from scipy.signal import find_peaks  # slow to import, and the other methods of `track` do without it

    frames, found = find_peaks(novelty, prominence=max(LEAST_PROMINENCE * np.quantile(novelty, 0.95), 1e-9))
    return Onsets(frames / FPS, found["prominences"])


def most_prominent(peaks: Onsets, *, segment: float) -> Floats:
    """Method A: the rising times of the five most prominent peaks in each `segment` seconds."""
    segments = peaks.times // segment
    order = np.lexsort((-peaks.heights, segments))
    ranks = np.arange(len(order)) - np.searchsorted(segments, segments[order])
    return np.sort(peaks.times[order[ranks < PER_SEGMENT]])


def best_supported(peaks: Onsets, *, cycles: Floats) -> Floats:
    """Method B: the rising times of the ten peaks with the most support; the more prominent wins a tie.

    Args:
        cycles: how many cycles have passed at each peak.
    """
    return np.sort(peaks.times[np.lexsort((-peaks.heights, -support(cycles)))[:BEST_SUPPORTED]])


def support(cycles: Floats) -> np.ndarray:
    """For each peak, the number of others that lie a whole number of cycles from it, but not 0."""
    phases = np.sort(cycles % 1)
    return _within(np.concatenate([phases - 1, phases, phases + 1]), cycles % 1) - _within(cycles, cycles)


def _within(rising: Floats, values: Floats) -> np.ndarray:
    before = np.searchsorted(rising, values - SUPPORT_TOLERANCE)
    return np.searchsorted(rising, values + SUPPORT_TOLERANCE) - before
