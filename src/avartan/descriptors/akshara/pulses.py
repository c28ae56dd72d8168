"""The akshara pulses: the onsets that best balance strength and periodicity (Eq. 5.2)."""

import numpy as np

from avartan.descriptors.akshara.frames import Floats, Indices
from avartan.descriptors.akshara.onsets import Onsets
from avartan.descriptors.akshara.period import PeriodCurve

PERIODICITY_WEIGHT = 3.0  # δ
DECAY = 10.0  # of Υ, for each akshara by which a gap is off
#: In aksharas. No term of Eq. 5.2 is negative, so without a shortest gap it would gain by every stray onset.
SHORTEST_GAP, LONGEST_GAP = 0.6, 4.5


def periodicity(gaps: Floats) -> Floats:
    """Υ of gaps in aksharas: 1 at a whole number, since an akshara may be silent, and decaying from there."""
    return np.exp(-DECAY * np.abs(gaps - np.rint(gaps).clip(min=1))) * (gaps <= LONGEST_GAP)


def select_pulses(onsets: Onsets, curve: PeriodCurve) -> Indices:
    """The rising indices of the onsets that maximise Eq. 5.2."""
    counts = curve.count(onsets.times)
    firsts = np.searchsorted(counts, counts - LONGEST_GAP)
    stops = np.searchsorted(counts, counts - SHORTEST_GAP, side="right")
    scores, origins = onsets.heights.astype(np.float64), np.full(len(counts), -1)
    leaders = np.full(len(counts) + 1, -1)  # the best last onset among the first so many
    for index, (first, stop) in enumerate(zip(firsts, stops, strict=True)):
        origin = leaders[first]
        gain = scores[origin] if origin >= 0 else 0.0
        if stop > first:
            links = scores[first:stop] + PERIODICITY_WEIGHT * periodicity(counts[index] - counts[first:stop])
            if links.max() > gain:
                origin, gain = first + links.argmax(), links.max()
        scores[index] += gain
        origins[index] = origin
        leaders[index + 1] = index if not index or scores[index] > scores[leaders[index]] else leaders[index]
    chosen, index = [], leaders[-1]
    while index >= 0:
        chosen.append(index)
        index = origins[index]
    return np.array(chosen[::-1], dtype=np.intp)


def fill_pulses(times: Floats, curve: PeriodCurve) -> Floats:
    """Every akshara from the first pulse to the last: those that no onset marks divide their gap evenly."""
    counts = curve.count(times)
    numbers = np.concatenate([[0], np.cumsum(np.rint(np.diff(counts)).clip(min=1))])
    return curve.time(np.interp(np.arange(numbers[-1] + 1), numbers, counts))
