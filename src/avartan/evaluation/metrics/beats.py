"""Beat and sam (downbeat) metrics for one recording, computed by mir_eval."""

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
    """Percentages, except for `information_gain` in bits. `sam_f` is None with no sams to score."""

    beat_f: float
    sam_f: float | None
    cmlt: float
    amlt: float
    information_gain: float


def information_gain(annotated: NDArray[np.floating], times: NDArray[np.floating]) -> float:
    """Return the information gain in bits; mir_eval scales it to 0..1."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".*(are empty|Only one)")  # mir_eval scores those 0
        gain = mir_eval.beat.information_gain(annotated / _TIME_UNIT, times / _TIME_UNIT, bins=HISTOGRAM_BINS)
    return float(gain) * math.log2(HISTOGRAM_BINS)


def annotated_only(scores: Scores, reference: Annotation) -> Scores:
    """Return `scores` with NaN beat scores if the reference's beats were interpolated between its sams."""
    return Scores(math.nan, scores.sam_f, math.nan, math.nan, math.nan) if reference.interpolated else scores


def score_beats(reference: Annotation, times: ArrayLike, positions: ArrayLike | None) -> Scores:
    """Score estimated beats, given in seconds with position 1 for a sam.

    Nothing is trimmed from the start. Estimates more than 70 ms outside the span of the annotation are
    dropped, since the truth there is unknown. A reference with no beats has no span, and scores 0.
    Estimates in the reference's gaps are dropped as well. Interpolated beats are scored like annotated ones:
    pass the result through `annotated_only` before it is reported.
    """
    beats = np.asarray(times, dtype=np.float64)
    is_sam = np.zeros(len(beats), dtype=bool) if positions is None else np.asarray(positions) == 1
    annotated = reference.times
    first, last = annotated.min(initial=np.inf), annotated.max(initial=0)
    inside = (beats >= first - TOLERANCE) & (beats <= last + TOLERANCE)
    inside &= ~within(beats, reference.gaps, margin=TOLERANCE)
    beats, sams = beats[inside], beats[inside & is_sam]
    true_sams = annotated[:0] if reference.positions is None else annotated[reference.positions == 1]

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".*(are empty|Only one)")  # mir_eval scores those 0
        beat_f = mir_eval.beat.f_measure(annotated / _TIME_UNIT, beats / _TIME_UNIT, TOLERANCE / _TIME_UNIT)
        sam_f = mir_eval.beat.f_measure(true_sams / _TIME_UNIT, sams / _TIME_UNIT, TOLERANCE / _TIME_UNIT)
        _, cmlt, _, amlt = mir_eval.beat.continuity(annotated / _TIME_UNIT, beats / _TIME_UNIT)
    return Scores(
        beat_f=100 * float(beat_f),
        sam_f=100 * float(sam_f) if len(true_sams) else None,
        cmlt=100 * float(cmlt),
        amlt=100 * float(amlt),
        information_gain=information_gain(annotated, beats),
    )
