"""Folds for cross-validation. A section is never in two of them."""

import random
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from avartan.corpora.datasets.dhrupad import Performance
from avartan.errors import UsageError

#: The fold of each section, by its id.
Folds = Mapping[str, int]


def folds_by_section(performances: Sequence[Performance], *, part: str, count: int, seed: int) -> Folds:
    """The paper's way: each fold gets about as much of each ratio, and concerts are shared among folds."""
    groups = {
        label: [(label, getattr(section, part), section.end - section.start)]
        for performance in performances
        for label, section in performance.sections.items()
    }
    return _deal(list(groups.values()), count=count, seed=seed)


def folds_by_concert(performances: Sequence[Performance], *, count: int, seed: int) -> Folds:
    """Whole concerts, in the same folds for every network, with the net ratios spread as they allow."""
    groups = [
        [(label, section.net, section.end - section.start) for label, section in performance.sections.items()]
        for performance in performances
    ]
    return _deal(groups, count=count, seed=seed)


def step_folds(performance: Performance, folds: Folds, times: NDArray[np.float64]) -> NDArray[np.int64]:
    """The fold of the section that each time lies in, or else of the nearest one that has a fold."""
    folded = [(folds[label], s.start, s.end) for label, s in performance.sections.items() if label in folds]
    if not folded:
        return np.zeros(len(times), dtype=np.int64)
    numbers, starts, ends = (np.array(column) for column in zip(*folded, strict=True))
    return numbers[np.maximum(starts - times[:, None], times[:, None] - ends).argmin(1)]


def _deal(groups: list[list[tuple[str, float | None, float]]], *, count: int, seed: int) -> Folds:
    """The longest groups of (id, ratio, seconds) first, each to the fold that has least of its ratios."""
    if not 2 <= count <= len(groups):
        raise UsageError(f"{len(groups)} concerts or sections cannot make {count} folds")
    jitter = random.Random(seed)
    held: dict[float | None, NDArray[np.float64]] = defaultdict(lambda: np.zeros(count))
    folds = {}
    for group in sorted(groups, key=lambda g: -sum(seconds for *_, seconds in g) * jitter.uniform(0.7, 1.3)):
        shares = sum(seconds * held[ratio] / (held[ratio].sum() or 1) for _, ratio, seconds in group)
        sizes = np.sum(list(held.values()), axis=0)
        fold = int(np.lexsort(np.array([sizes, shares, sizes > 0]))[0])
        for label, ratio, seconds in group:
            folds[label] = fold
            held[ratio][fold] += seconds
    return folds
