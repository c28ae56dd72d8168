"""Sets of times, each kept as ascending (start, end) spans that do not touch."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from avartan.io.annotations import Span


def add(spans: Sequence[Span], start: float, end: float) -> tuple[Span, ...]:
    joined = [span for span in spans if span[0] <= end and span[1] >= start]
    whole = (min([start, *(span[0] for span in joined)]), max([end, *(span[1] for span in joined)]))
    return tuple(sorted([*(span for span in spans if span not in joined), whole]))


def remove(spans: Sequence[Span], start: float, end: float) -> tuple[Span, ...]:
    parts = (part for first, last in spans for part in ((first, min(last, start)), (max(first, end), last)))
    return tuple(part for part in parts if part[0] < part[1])


def overlapping(spans: Sequence[Span], start: float, end: float) -> list[Span]:
    """Return the spans that share more than an instant with `start` to `end`."""
    return [span for span in spans if span[0] < end and span[1] > start]


def contain(spans: Sequence[Span], times: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Return which of `times` lie in a span, its ends included."""
    starts, ends = np.reshape(spans, (-1, 2)).T
    return np.searchsorted(starts, times, side="right") > np.searchsorted(ends, times, side="left")
