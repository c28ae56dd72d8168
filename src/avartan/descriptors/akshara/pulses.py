"""Akshara pulse tracking: choose the onsets that best balance strength and periodicity (Eq. 5.2)."""

import numpy as np

from avartan.descriptors.akshara.onsets import Onsets
from avartan.descriptors.akshara.period import PeriodCurve
from avartan.descriptors.frames import Floats, Indices

PERIODICITY_WEIGHT = 3.0  # δ
DECAY = 10.0  # of Υ, for each akshara by which a gap is off
#: In aksharas. No term of Eq. 5.2 is negative, so without a shortest gap it would gain by every stray onset.
SHORTEST_GAP, LONGEST_GAP = 0.6, 4.5


def periodicity(gaps: Floats) -> Floats:
    """Return Υ of gaps in aksharas: 1 at any whole number, as aksharas may be silent, and less between."""
    return np.exp(-DECAY * np.abs(gaps - np.rint(gaps).clip(min=1))) * (gaps <= LONGEST_GAP)


def select_pulses(onsets: Onsets, curve: PeriodCurve) -> Indices:
    """Return the ascending indices of the onsets that maximise Eq. 5.2."""
    counts = curve.count(onsets.times)
    firsts = np.searchsorted(counts, counts - LONGEST_GAP)
    stops = np.searchsorted(counts, counts - SHORTEST_GAP, side="right")
    scores, backpointers = onsets.heights.astype(np.float64), np.full(len(counts), -1)
    best_last = np.full(len(counts) + 1, -1)  # at n, the best onset to end on among the first n
    for index, (first, stop) in enumerate(zip(firsts, stops, strict=True)):
        previous = best_last[first]
        gain = scores[previous] if previous >= 0 else 0.0
        if stop > first:
            links = scores[first:stop] + PERIODICITY_WEIGHT * periodicity(counts[index] - counts[first:stop])
            if links.max() > gain:
                previous, gain = first + links.argmax(), links.max()
        scores[index] += gain
        backpointers[index] = previous
        best_last[index + 1] = (
            index if not index or scores[index] > scores[best_last[index]] else best_last[index]
        )
    chosen, index = [], best_last[-1]
    while index >= 0:
        chosen.append(index)
        index = backpointers[index]
    return np.array(chosen[::-1], dtype=np.intp)


def fill_pulses(times: Floats, curve: PeriodCurve) -> Floats:
    """Return the times of all aksharas from the first pulse to the last, spacing silent ones evenly."""
    counts = curve.count(times)
    numbers = np.concatenate([[0], np.cumsum(np.rint(np.diff(counts)).clip(min=1))])
    return curve.time(np.interp(np.arange(numbers[-1] + 1), numbers, counts))
