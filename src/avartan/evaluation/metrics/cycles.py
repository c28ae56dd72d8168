"""The measures of Tables 5.1 and 5.2 in Srinivasamurthy's thesis, whose tolerances grow with the cycle."""

import math
from collections.abc import Iterable
from dataclasses import astuple, dataclass
from statistics import fmean

import mir_eval.util
import numpy as np
from numpy.typing import NDArray

from avartan.evaluation.metrics.beats import information_gain
from avartan.io.annotations import Annotation, within
from avartan.results import Rhythm

PERIOD_TOLERANCE = 0.05  # of the annotated period
SAM_TOLERANCE = 0.07  # of the median annotated cycle
ALLOWED_LEVELS = (0.5, 1.0, 2.0)
STEP = 0.25  # seconds between the times at which periods are compared

Seconds = NDArray[np.floating]


@dataclass(frozen=True)
class CycleScores:
    """Percentages, except for `information_gain` in bits. None where there is nothing to score.

    Attributes:
        median_cml, median_aml: 100 if the median period is right, and else 0; AML allows half and double.
        period_cml, period_aml: the share of the time for which the period is right.
        candidates: the share of a method's sama candidates that are sams.
    """

    median_cml: float | None = None
    median_aml: float | None = None
    period_cml: float | None = None
    period_aml: float | None = None
    precision: float | None = None
    recall: float | None = None
    sam_f: float | None = None
    information_gain: float | None = None
    candidates: float | None = None


def score_cycles(
    reference: Annotation,
    rhythm: Rhythm,
    *,
    beats: int,
    cycles: tuple[Seconds, Seconds] | None = None,
    candidates: Seconds | None = None,
) -> CycleScores:
    """Score the period and the sams, within the span of the annotated beats.

    Periods are compared as lengths of the cycle, which is a fixed number of aksharas. The annotated length is
    the time from sam to sam or, with fewer than two sams, `beats` times that from beat to beat.

    Args:
        beats: in a cycle.
        cycles: the method's own curve, as (rising times, seconds a cycle); by default it is its beats'.
        candidates: seconds of the method's sama candidates, if it has any.
    """
    annotated = reference.times
    sams = annotated[:0] if reference.positions is None else annotated[reference.positions == 1]
    events, in_cycle = (sams, 1) if len(sams) > 1 else (annotated, beats)
    if len(events) < 2:
        return CycleScores()
    lengths = in_cycle * np.diff(events)
    grid = np.arange(events[0], events[-1], STEP)
    grid = grid[~within(grid + STEP / 2, reference.gaps)]
    if not len(grid):
        return CycleScores()
    true = lengths[np.searchsorted(events[1:-1], grid, side="right")]
    found = _cycles_of_beats(rhythm.times, grid, beats) if cycles is None else np.interp(grid, *cycles)
    known = found[~np.isnan(found)]
    median = np.median(known) if len(known) else math.nan
    periods = (*_accuracies(np.array([median / np.median(true)])), *_accuracies(found / true))
    if not len(sams):
        return CycleScores(*periods)

    window = SAM_TOLERANCE * float(np.median(lengths))

    def inside(times: Seconds) -> Seconds:
        times = times[~within(times, reference.gaps, margin=window)]
        return times[(times >= annotated[0] - window) & (times <= annotated[-1] + window)]

    estimated = inside(rhythm.sams)
    hits = len(mir_eval.util.match_events(sams, estimated, window))
    precision, recall = 100 * hits / max(len(estimated), 1), 100 * hits / len(sams)
    right = [] if candidates is None else [np.abs(sams - time).min() <= window for time in inside(candidates)]
    return CycleScores(
        *periods,
        precision=precision,
        recall=recall,
        sam_f=float(mir_eval.util.f_measure(precision, recall)),
        information_gain=information_gain(sams, estimated),
        candidates=100 * fmean(right) if right else None,
    )


def mean_cycle_scores(scores: Iterable[CycleScores]) -> CycleScores:
    """Return the mean of each measure, over the clips or draws that have it."""
    columns = ([v for v in column if v is not None] for column in zip(*map(astuple, scores), strict=True))
    return CycleScores(*(fmean(column) if column else None for column in columns))


def _cycles_of_beats(times: Seconds, grid: Seconds, beats: int) -> Seconds:
    """The duration of one cycle of beats around each grid time; NaN more than a beat beyond their ends."""
    if len(times) < 2:
        return np.full(len(grid), np.nan)
    span = min(beats, len(times) - 1)
    lengths = (times[span:] - times[:-span]) * beats / span
    covered = (grid >= 2 * times[0] - times[1]) & (grid <= 2 * times[-1] - times[-2])
    return np.where(covered, np.interp(grid, (times[span:] + times[:-span]) / 2, lengths), np.nan)


def _accuracies(ratios: Seconds) -> tuple[float, float]:
    """The percentages of period ratios that are right at the annotated metrical level, and at any."""
    right = {level: np.abs(ratios / level - 1) <= PERIOD_TOLERANCE for level in ALLOWED_LEVELS}
    return 100 * float(right[1.0].mean()), 100 * float(np.any(list(right.values()), axis=0).mean())
