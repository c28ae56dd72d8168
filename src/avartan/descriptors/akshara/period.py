"""Akshara period tracking: the best path through a Fourier tempogram (Grosche and Müller, 2011)."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from avartan.descriptors.akshara.onsets import FPS
from avartan.descriptors.frames import BLOCK, Floats, Indices

STEP = 0.25  # seconds between columns
RADIUS = round(4.0 * FPS)  # frames on each side, for a window of 8 s
CHANGE_COST = 0.01  # θ1, for each akshara a minute
OCTAVE_COST = 1e6  # θ2
OCTAVE_TOLERANCE = 0.1  # a ratio this near to 2, as a share of it, is a doubling
# The thesis gives no numbers for its correction of octaves; these are from its author's published code.
PERIOD_TOLERANCE = 0.25  # a period within this share of the commonest is kept
RATIO_TOLERANCE = 0.125  # a ratio this near to a whole number is another metrical level


@dataclass(frozen=True, eq=False)
class PeriodCurve:
    """The akshara period τ_o in seconds, every `STEP` seconds from 0. It is constant beyond both ends."""

    periods: Floats

    @cached_property
    def times(self) -> Floats:
        return STEP * np.arange(len(self.periods), dtype=np.float64)

    def at(self, times: Floats) -> Floats:
        return np.interp(times, self.times, self.periods)

    def count(self, times: Floats) -> Floats:
        """Return how many aksharas have passed by each time."""
        return np.interp(times, *self._cumulative)

    def time(self, counts: Floats) -> Floats:
        """Return the time by which each count of aksharas has passed."""
        return np.interp(counts, *self._cumulative[::-1])

    @cached_property
    def _cumulative(self) -> tuple[Floats, Floats]:
        far = 1e5  # seconds: further than any cycle reaches past the recording
        times = np.concatenate([[-far], self.times, [self.times[-1] + far]])
        rates = np.pad(1 / self.periods, 1, mode="edge")
        counts = np.concatenate([[0], np.cumsum(np.diff(times) * (rates[1:] + rates[:-1]) / 2)])
        return times, counts - counts[1]


def track_period(flux: Floats, *, apm_range: tuple[float, float]) -> PeriodCurve:
    """Return the period curve Γ* of the detection function d_f. `apm_range` is in aksharas a minute."""
    slowest, fastest = apm_range
    tempi = np.linspace(slowest, fastest, math.ceil(fastest - slowest) + 1)
    path = tempi[best_path(tempogram(flux, tempi), tempi)]
    return PeriodCurve(60 / correct_octaves(path).clip(slowest, fastest))


def tempogram(flux: Floats, tempi: Floats) -> Floats:
    """Return the tempogram G as (columns, tempi) magnitudes. Each column has unit norm unless silent."""
    # `librosa.feature.fourier_tempogram` has bins 7.5 aksharas a minute apart, where these are 1 apart.
    angles = 2 * np.pi * np.outer(np.arange(-RADIUS, RADIUS + 1) / FPS, tempi / 60)
    basis = (np.hanning(2 * RADIUS + 1)[:, None] * np.hstack([np.cos(angles), np.sin(angles)])).astype("f4")
    windows = sliding_window_view(np.pad(flux.astype(np.float32), RADIUS), 2 * RADIUS + 1)
    centres = np.rint(np.arange(0, len(flux) - 0.5, STEP * FPS)).astype(np.intp)
    result = np.empty((len(centres), len(tempi)), dtype=np.float32)
    for first in range(0, len(centres), BLOCK):
        block = np.hypot(*np.hsplit(windows[centres[first : first + BLOCK]] @ basis, 2))
        result[first : first + BLOCK] = block / np.linalg.norm(block, axis=1, keepdims=True).clip(min=1e-4)
    return result


def best_path(strengths: Floats, tempi: Floats) -> Indices:
    """Return the path that maximises Eq. 5.1: an index into `tempi` for each column of the tempogram."""
    ratios = np.divide.outer(tempi, tempi)
    costs = CHANGE_COST * np.abs(np.subtract.outer(tempi, tempi))
    costs = (costs + OCTAVE_COST * (_is_double(ratios) | _is_double(1 / ratios))).astype(np.float32)
    scores, backpointers = strengths[0].astype(np.float32), np.zeros(strengths.shape, dtype=np.int16)
    totals, rows = np.empty_like(costs), np.arange(len(tempi))
    for column in range(1, len(strengths)):
        np.subtract(scores - scores.max(), costs, out=totals)  # re-centred, or float32 would drift
        backpointers[column] = totals.argmax(1)
        scores = totals[rows, backpointers[column]] + strengths[column]
    path = np.full(len(strengths), scores.argmax())
    for column in range(len(strengths) - 1, 0, -1):
        path[column - 1] = backpointers[column, path[column]]
    return path


def correct_octaves(path: Floats) -> Floats:
    """Correct the tempi whose period is more than 25% from the commonest.

    A whole multiple or fraction of the commonest is scaled back, and any other is replaced by it. Eq. 5.1
    forbids only a doubling between neighbours, so a path can get there in two steps, or rest at 2:3.
    """
    ordered = np.sort(path)
    neighbours = np.searchsorted(ordered, ordered * 1.05) - np.searchsorted(ordered, ordered / 1.05)
    commonest = ordered[neighbours.argmax()]
    ratios = np.maximum(path / commonest, commonest / path)
    factors = np.rint(ratios)
    scaled = np.where(path > commonest, path / factors, path * factors)
    corrected = np.where(np.abs(ratios - factors) < RATIO_TOLERANCE, scaled, commonest)
    return np.where(np.abs(commonest / path - 1) > PERIOD_TOLERANCE, corrected, path)


def _is_double(ratios: Floats) -> np.ndarray:
    return np.abs(ratios / 2 - 1) <= OCTAVE_TOLERANCE
