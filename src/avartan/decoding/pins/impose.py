"""Make decoded beats meet the pins exactly. The Viterbi's path meets them only to within a few frames."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from avartan.decoding.pins.runs import inside_links
from avartan.decoding.pins.types import Pins, distances, nearest
from avartan.decoding.types import Beats

CROWDED = 0.45  # of a beat: a decoded beat this near to a pin is the same beat


def impose_pins(beats: Beats, pins: Pins, linked: NDArray[np.bool_], *, cycle: int) -> Beats:
    """Return `beats` with each pin in place of the beat nearest to it, and no beat between linked pins.

    A pin of time alone is numbered from its run or, failing that, as the beat that it replaces.
    """
    lengths = np.gradient(beats.times) if len(beats.times) > 1 else np.ones(len(beats.times))
    same = distances(pins.times, beats.times) < CROWDED * lengths.clip(
        max=np.median(lengths) * 2 if len(lengths) else 1
    )
    kept = beats.select(~same & ~inside_links(pins, linked, beats.times))
    decoded = (
        beats.positions[nearest(beats.times, pins.times)] if len(beats.times) else np.ones(len(pins), int)
    )

    times = np.concatenate([kept.times, pins.times])
    order = np.argsort(times, kind="stable")
    times = times[order]
    positions = np.concatenate([kept.positions, _numbered(pins, linked, decoded, cycle=cycle)])[order]
    # A restart stays with its beat, unless pins have closed the gap before it.
    restarts = nearest(times, beats.times[list(beats.breaks)])
    restarts = restarts[~inside_links(pins, linked, times[restarts])]
    jumps = np.flatnonzero(positions[1:] != positions[:-1] % cycle + 1) + 1
    breaks = np.union1d(np.union1d(restarts, jumps), _after_pauses(times, pins, linked))
    return replace(beats, times=times, positions=positions, breaks=tuple(breaks[breaks > 0].tolist()))


def _numbered(
    pins: Pins, linked: NDArray[np.bool_], decoded: NDArray[np.int64], *, cycle: int
) -> NDArray[np.int64]:
    """Return each pin's position, counted from the nearest earlier or later one known in its run."""
    index = np.arange(len(pins))
    run = np.concatenate([[0], np.cumsum(~linked)])
    known = pins.positions > 0
    earlier = np.maximum.accumulate(np.where(known, index, 0))
    later = np.minimum.accumulate(np.where(known, index, len(pins) - 1)[::-1])[::-1]
    source = np.searchsorted(run, run, side="right") - 1  # the run's last pin, from which decoded beats go on
    for other in (later, earlier):
        source = np.where(known[other] & (run[other] == run), other, source)
    return (np.where(known, pins.positions, decoded)[source] - 1 + index - source) % cycle + 1


def _after_pauses(times: NDArray[np.float64], pins: Pins, linked: NDArray[np.bool_]) -> NDArray[np.intp]:
    """Return the indices of the beats after a gap over twice as long as those beside it."""
    gaps = np.diff(times)
    padded = np.pad(gaps, 1)
    long = (gaps > 2 * np.maximum(padded[:-2], padded[2:])) & (len(gaps) > 1)
    return np.flatnonzero(long & ~inside_links(pins, linked, times[1:] - gaps / 2)) + 1
