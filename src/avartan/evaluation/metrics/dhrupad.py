"""Metrics for Dhrupad sections and metric tempo, as in Rohit and Rao, section 5."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import mir_eval
import numpy as np
from numpy.typing import NDArray

from avartan.corpora.datasets.dhrupad import Performance
from avartan.features.mel import step_times
from avartan.lay_choices import PARTS
from avartan.segmentation import LaySection, Segmentation

TOLERANCES = (1.5, 3.0)  # seconds
PAPER_RATIOS = (1, 2, 4, 8, 16)
TEMPO_TOLERANCE = 0.04
_OCTAVES = (1, 2, 3, 1 / 2, 1 / 3)
#: Seconds, by the annotated ratio and the estimated one.
Confusion = Counter[tuple[float, float]]


class Retrieval(NamedTuple):
    precision: float
    recall: float
    f: float


@dataclass(frozen=True)
class SectionScores:
    """One concert's scores. Accuracies are shares of the time annotated with `PAPER_RATIOS`, or NaN.

    Attributes:
        boundaries: at each of `TOLERANCES`.
        accuracies: of vocal, pakhawaj, net, net as the larger of the two, and all three.
        everywhere: of all three, with silence and every other ratio counted too.
        confusions: by part.
    """

    boundaries: tuple[Retrieval, ...]
    accuracies: tuple[float, ...]
    everywhere: float
    confusions: dict[str, Confusion]


def annotated_boundaries(sections: Sequence[LaySection]) -> list[tuple[float, float]]:
    """Return (earliest, latest) seconds of each change in a performer's ratio; they differ across a gap."""
    return [(a.end, b.start) for a, b in pairwise(sections) if a.ratios[:2] != b.ratios[:2]]


def boundary_retrieval(
    truth: Sequence[tuple[float, float]], estimate: Sequence[float], *, tolerance: float
) -> Retrieval:
    """Return precision, recall and F, matching each boundary once at most; NaN if neither side has any."""
    if not truth or not estimate:
        return Retrieval(*[0.0 if truth or estimate else np.nan] * 3)

    def distances(gaps: NDArray[np.float64], times: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.maximum(gaps[:, :1] - times, times - gaps[:, 1:])

    hits = len(mir_eval.util.match_events(np.array(truth), np.array(estimate), tolerance, distances))
    precision, recall = hits / len(estimate), hits / len(truth)
    return Retrieval(precision, recall, mir_eval.util.f_measure(precision, recall))


def score_sections(performance: Performance, estimate: Segmentation) -> SectionScores:
    """Score one concert's estimated boundaries and lay ratios."""
    sections = list(performance.sections.values())
    pairs = [(true, found) for true in sections for found in estimate.sections if _overlap(true, found) > 0]
    seconds = np.array([_overlap(*pair) for pair in pairs])
    true, found = (
        np.array([pair[side].ratios for pair in pairs], dtype=float).reshape(-1, 3) for side in (0, 1)
    )
    larger = found[:, :2].max(1)
    counted, right = np.isin(true, PAPER_RATIOS), true == found
    all_right = right[:, :2].all(1) & (larger == true[:, 2])

    def share(correct: NDArray[np.bool_], among: NDArray[np.bool_]) -> float:
        return float(np.average(correct[among], weights=seconds[among])) if among.any() else np.nan

    confusions: dict[str, Confusion] = {part: Counter() for part in PARTS.values()}
    for column, confusion in enumerate(confusions.values()):
        for annotated, estimated, length in zip(true[:, column], found[:, column], seconds, strict=True):
            confusion[float(annotated), float(estimated)] += length
    changes = annotated_boundaries(sections)
    inside = [time for time in estimate.boundaries if sections[0].start < time < performance.end]
    return SectionScores(
        boundaries=tuple(boundary_retrieval(changes, inside, tolerance=window) for window in TOLERANCES),
        accuracies=(
            *(share(right[:, column], counted[:, column]) for column in range(3)),
            share(larger == true[:, 2], counted[:, 2]),
            share(all_right, np.asarray(counted.all(1))),
        ),
        everywhere=share(all_right, np.ones(len(pairs), dtype=bool)),
        confusions=confusions,
    )


def tempo_accuracies(performance: Performance, bpm: NDArray[np.float64]) -> tuple[float, float]:
    """Return the share of steps within 4% of the tempo, and within 4% of it times 1, 2, 3, 1/2 or 1/3."""
    truth = performance.metric_tempo(step_times(len(bpm)))
    if not (known := np.isfinite(truth)).any():
        return np.nan, np.nan
    near = np.abs(bpm[known, None] / (truth[known, None] * _OCTAVES) - 1) <= TEMPO_TOLERANCE
    return float(near[:, 0].mean()), float(near.any(1).mean())


def _overlap(first: LaySection, second: LaySection) -> float:
    return min(first.end, second.end) - max(first.start, second.start)
