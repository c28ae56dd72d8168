"""The scores of one recording, computed by mir_eval."""

import math
import warnings
from dataclasses import dataclass

import mir_eval.beat
import numpy as np
from numpy.typing import ArrayLike, NDArray

from avartan.io.annotations import Annotation, within

TOLERANCE = 0.07  # seconds
HISTOGRAM_BINS = 41  # so information gain is at most log2(41) = 5.36 bits
# Seconds. mir_eval refuses times past 30,000, short of the longest recording; halving them rounds nothing.
_TIME_UNIT = 2


@dataclass(frozen=True)
class Scores:
    """Percentages, except for `information_gain` in bits. `sam_f` is None where no sam is marked."""

    beat_f: float
    sam_f: float | None
    cmlt: float
    amlt: float
    information_gain: float


def information_gain(marked: NDArray[np.floating], times: NDArray[np.floating]) -> float:
    """In bits; mir_eval scales it to 0..1."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".*(are empty|Only one)")  # mir_eval scores those 0
        gain = mir_eval.beat.information_gain(marked / _TIME_UNIT, times / _TIME_UNIT, bins=HISTOGRAM_BINS)
    return float(gain) * math.log2(HISTOGRAM_BINS)


def marked_only(scores: Scores, reference: Annotation) -> Scores:
    """With NaN for every score of the beats if they were interpolated, since nobody marked those."""
    return Scores(math.nan, scores.sam_f, math.nan, math.nan, math.nan) if reference.interpolated else scores


def score_beats(reference: Annotation, times: ArrayLike, positions: ArrayLike | None) -> Scores:
    """Score estimated beats, given in seconds with position 1 for a sam.

    Nothing is trimmed from the start. Estimates more than 70 ms outside the span of the marked beats are
    dropped, since nobody has said what happens there. A reference with no beats has no span, and scores 0.
    Estimates in the reference's gaps are dropped as well. Interpolated beats are scored like marked ones:
    pass the result through `marked_only` before it is reported.
    """
    beats = np.asarray(times, dtype=np.float64)
    is_sam = np.zeros(len(beats), dtype=bool) if positions is None else np.asarray(positions) == 1
    marked = reference.times
    inside = (beats >= marked.min(initial=np.inf) - TOLERANCE) & (beats <= marked.max(initial=0) + TOLERANCE)
    inside &= ~within(beats, reference.gaps, margin=TOLERANCE)
    beats, sams = beats[inside], beats[inside & is_sam]
    marked_sams = marked[:0] if reference.positions is None else marked[reference.positions == 1]

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".*(are empty|Only one)")  # mir_eval scores those 0
        beat_f = mir_eval.beat.f_measure(marked / _TIME_UNIT, beats / _TIME_UNIT, TOLERANCE / _TIME_UNIT)
        sam_f = mir_eval.beat.f_measure(marked_sams / _TIME_UNIT, sams / _TIME_UNIT, TOLERANCE / _TIME_UNIT)
        _, cmlt, _, amlt = mir_eval.beat.continuity(marked / _TIME_UNIT, beats / _TIME_UNIT)
    return Scores(
        beat_f=100 * float(beat_f),
        sam_f=100 * float(sam_f) if len(marked_sams) else None,
        cmlt=100 * float(cmlt),
        amlt=100 * float(amlt),
        information_gain=information_gain(marked, beats),
    )
