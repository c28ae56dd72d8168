"""Cross-validation folds over Dhrupad sections. No section is in two folds."""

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
    """Assign sections to folds, stratified by ratio, as in the paper. A concert spans several folds."""
    groups = {
        label: [(label, getattr(section, part), section.end - section.start)]
        for performance in performances
        for label, section in performance.sections.items()
    }
    return _assign_folds(list(groups.values()), count=count, seed=seed)


def folds_by_concert(performances: Sequence[Performance], *, count: int, seed: int) -> Folds:
    """Assign whole concerts to folds, stratified by net ratio. All networks share these folds."""
    groups = [
        [(label, section.net, section.end - section.start) for label, section in performance.sections.items()]
        for performance in performances
    ]
    return _assign_folds(groups, count=count, seed=seed)


def step_folds(performance: Performance, folds: Folds, times: NDArray[np.float64]) -> NDArray[np.int64]:
    """Return the fold of the section at each time, or else of the nearest section that has a fold."""
    folded = [(folds[label], s.start, s.end) for label, s in performance.sections.items() if label in folds]
    if not folded:
        return np.zeros(len(times), dtype=np.int64)
    numbers, starts, ends = (np.array(column) for column in zip(*folded, strict=True))
    return numbers[np.maximum(starts - times[:, None], times[:, None] - ends).argmin(1)]


def _assign_folds(groups: list[list[tuple[str, float | None, float]]], *, count: int, seed: int) -> Folds:
    """Give each group of (id, ratio, seconds), longest first, to the fold that has least of its ratios."""
    if not 2 <= count <= len(groups):
        raise UsageError(f"{len(groups)} concerts or sections cannot make {count} folds")
    jitter = random.Random(seed)
    totals: dict[float | None, NDArray[np.float64]] = defaultdict(lambda: np.zeros(count))
    folds = {}
    for group in sorted(groups, key=lambda g: -sum(seconds for *_, seconds in g) * jitter.uniform(0.7, 1.3)):
        shares = sum(seconds * totals[ratio] / (totals[ratio].sum() or 1) for _, ratio, seconds in group)
        sizes = np.sum(list(totals.values()), axis=0)
        fold = int(np.lexsort(np.array([sizes, shares, sizes > 0]))[0])
        for label, ratio, seconds in group:
            folds[label] = fold
            totals[ratio][fold] += seconds
    return folds
