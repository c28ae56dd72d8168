"""Runs of pins on consecutive beats, and the tempo and the cycle length that they show.

Two pins are *linked* if they are consecutive beats, so that no beat lies between them.
"""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from avartan.decoding.pins.types import Pins
from avartan.limits import SLOWEST_BPM

EVEN_RATIO = 1.5  # beats in a row differ by less than this
LONGEST_COUNTED = 2.5  # beats; pins that count on are linked up to here, as when a beat is deleted
LONGEST_UNCOUNTED = 1.5  # seconds
MOST_DECODED_BEATS = 4.5  # slow music may be tracked two octaves too fast
STEADY_RATIO = 1.25
STEADY_LINKS = 3  # fewer are a local correction, and say nothing of the tempo
TEMPO_LINKS = 16  # the most that a tempo is averaged over


def links(pins: Pins, *, periods: NDArray[np.float64] | None = None, cycle: int = 0) -> NDArray[np.bool_]:
    """Return a (pins - 1,) mask of the pins that are linked to the next.

    Three evenly spaced pins are linked if they count on, or have no positions. Two by themselves might lie a
    cycle further apart, so they are linked only if `periods` says that they are about a beat apart.

    Args:
        periods: (pins,) an estimate of the seconds a beat at each pin.
        cycle: Beats in the cycle; 0 if unknown, so that the sam may follow any other position.
    """
    gaps, before, after = np.diff(pins.times), pins.positions[:-1], pins.positions[1:]
    counted = (before > 0) & (after > 0)
    follows = counted & (
        after == before % cycle + 1 if cycle else (after == before + 1) | (after == 1) & (before > 1)
    )
    possible = (follows | ~counted) & (gaps <= 60 / SLOWEST_BPM)
    # Pins of time alone may as well be on every sam, and are beats only at a likely tempo.
    if periods is None:
        possible &= counted | (gaps <= LONGEST_UNCOUNTED)
    else:
        beats = gaps / periods[:-1]
        possible &= counted | (beats < MOST_DECODED_BEATS) & ~((cycle > 2) & (np.abs(beats - cycle) < 0.5))
    if not cycle:  # pins on two positions of each cycle would pass for cycles of two beats
        possible &= ~(follows & (after == 1) & (gaps > EVEN_RATIO * _shorter_neighbour(gaps, possible)))
    even = possible[:-1] & possible[1:] & (np.abs(np.diff(np.log(gaps))) < np.log(EVEN_RATIO))
    linked = np.zeros(len(gaps), dtype=bool)
    linked[:-1] |= even
    linked[1:] |= even

    beat = _shorter_neighbour(gaps, linked)
    most = np.where(follows, min(LONGEST_COUNTED, cycle + 0.5) if cycle else EVEN_RATIO, EVEN_RATIO)
    if periods is not None:
        # The estimate may be an octave out, but not by a whole cycle.
        most = np.where(follows & np.isinf(beat), np.maximum(most, (cycle + 1) / 3), most)
        beat = np.where(np.isinf(beat), periods[:-1], beat)
    return linked | possible & np.isfinite(beat) & (gaps < most * beat)


def _shorter_neighbour(gaps: NDArray[np.float64], among: NDArray[np.bool_]) -> NDArray[np.float64]:
    padded = np.pad(np.where(among, gaps, np.inf), 1, constant_values=np.inf)
    return np.minimum(padded[:-2], padded[2:])


def runs(linked: NDArray[np.bool_]) -> list[tuple[int, int]]:
    """Return the index of the first and of the last pin of each run of links."""
    edges = np.flatnonzero(np.diff(linked, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def inside_links(pins: Pins, linked: NDArray[np.bool_], times: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Return a mask of the `times` that lie between two linked pins."""
    return np.concatenate([[False], linked, [False]])[np.searchsorted(pins.times, times)]


def pinned_periods(pins: Pins, linked: NDArray[np.bool_]) -> NDArray[np.float64]:
    """Return (pins,) seconds a beat around each pin of a steady run; NaN at the others."""
    periods = np.full(len(pins), np.nan)
    for first, last in runs(linked):
        if (width := min(last - first, TEMPO_LINKS)) < STEADY_LINKS:
            continue
        windows = np.lib.stride_tricks.sliding_window_view(np.diff(pins.times[first : last + 1]), width)
        steady = np.abs(np.log(windows / np.median(windows, axis=1, keepdims=True))) < np.log(STEADY_RATIO)
        counts = steady.sum(1)
        means = np.where(counts >= STEADY_LINKS, (windows * steady).sum(1) / counts.clip(min=1), np.nan)
        periods[first : last + 1] = means[(np.arange(last - first + 1) - width // 2).clip(0, len(means) - 1)]
    return periods


def cycle_lengths(pins: Pins) -> NDArray[np.int64]:
    """Return (pins,) the beats in each pin's cycle, where a run counts up to a sam; else 0.

    A single cycle that is shorter than one beside it was cut short, and shows no length.
    """
    lengths = np.zeros(len(pins), dtype=np.int64)
    for first, last in runs(links(pins)):
        positions = pins.positions[first : last + 1]
        starts = np.union1d([0], np.flatnonzero(positions == 1))
        highest = np.pad(np.maximum.reduceat(positions, starts), 1)
        for at, (start, stop) in enumerate(pairwise(starts)):
            before, own, after = highest[at : at + 3]
            if positions[stop - 1] == own > 1 and (own in (before, after) or own > max(before, after)):
                lengths[first + start : first + stop] = own
    return lengths
