"""Sama tracking: induce a sequence from each candidate, align the sequences, and merge them.

Positions are counted in aksharas along the period curve, so that a cycle has one length at any tempo.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np

from avartan.descriptors.akshara.onsets import Onsets
from avartan.descriptors.akshara.peaks import nearest
from avartan.descriptors.akshara.period import PeriodCurve
from avartan.descriptors.frames import Floats

SEARCHED_CYCLES = 3
TOLERANCE = 0.5  # aksharas: an onset further from where a sama is due belongs to another akshara
GROUP_GAP = 1 / 3  # cycles


def find_samas(candidates: Floats, *, onsets: Onsets, bass: Onsets, curve: PeriodCurve, cycle: int) -> Floats:
    """Return the sorted times of the samas, given `candidates` in seconds and a `cycle` in aksharas."""
    if not len(candidates):
        return np.empty(0)
    sequences = induce(curve.count(candidates), curve.count(onsets.times), onsets.heights, cycle=cycle)
    samas = merge(sequences, cycle=cycle)
    if len(bass.times):
        strokes = curve.count(bass.times)
        closest = strokes[nearest(strokes, samas)]
        samas = np.where(np.abs(closest - samas) < GROUP_GAP * cycle / 2, closest, samas)
    return np.unique(curve.time(samas))


def induce(seeds: Floats, onsets: Floats, heights: Floats, *, cycle: int) -> list[Floats]:
    """Return a sequence for each seed, stepping by cycles in both directions while onsets support it."""

    @cache  # sequences that meet on an onset go on together
    def step(anchor: float, direction: int) -> float | None:
        for cycles in range(1, SEARCHED_CYCLES + 1):
            due = anchor + direction * cycles * cycle
            first, stop = np.searchsorted(onsets, [due - TOLERANCE, due + TOLERANCE])
            if stop > first:
                weights = heights[first:stop] * (TOLERANCE - np.abs(onsets[first:stop] - due))
                return float(onsets[first + weights.argmax()])
        return None

    def walk(anchor: float, direction: int) -> list[float]:
        found = [anchor]
        while (following := step(found[-1], direction)) is not None:
            found.append(following)
        return found[1:]

    return [np.array([*walk(seed, -1)[::-1], seed, *walk(seed, 1)]) for seed in seeds.tolist()]


def merge(sequences: Sequence[Floats], *, cycle: int) -> Floats:
    """Shift each sequence onto the longest, and make one sama of each group of close estimates."""
    reference, *others = sorted(sequences, key=len, reverse=True)
    aligned = [reference]
    for sequence in others:
        shifted = sequence + best_shift(sequence, reference, cycle=cycle)
        aligned.append(shifted)
        # Samas in cycles that the reference lacks join it, so that later sequences can be aligned there.
        new = np.abs(reference[nearest(reference, shifted)] - shifted) > (1 - GROUP_GAP) * cycle
        reference = np.union1d(reference, shifted[new])
    estimates = np.sort(np.concatenate(aligned))
    groups = []
    for group in np.split(estimates, np.flatnonzero(np.diff(estimates) >= GROUP_GAP * cycle) + 1):
        # Sequences that drift apart can chain many cycles into one group; the reference then divides it.
        chained = group[-1] - group[0] > cycle
        groups += (
            np.split(group, np.flatnonzero(np.diff(nearest(reference, group))) + 1) if chained else [group]
        )
    return np.array([np.median(group) for group in groups])


def best_shift(sequence: Floats, target: Floats, *, cycle: int) -> float:
    """Return the lag, within a cycle, at which the two correlate most; 0 if no two are that close."""
    following = np.searchsorted(target, sequence)
    padded = np.concatenate([[-np.inf], target, [np.inf]])
    lags = np.concatenate([padded[following] - sequence, padded[following + 1] - sequence])
    lags = np.sort(lags[np.abs(lags) < cycle])
    if not len(lags):
        return 0.0
    firsts, stops = np.searchsorted(lags, lags - TOLERANCE), np.searchsorted(lags, lags + TOLERANCE)
    best = np.lexsort((np.abs(lags), firsts - stops))[0]
    return float(np.median(lags[firsts[best] : stops[best]]))
