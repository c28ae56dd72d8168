"""Interpolate beats for corpora that annotate only the sams (downbeats), and classify tempi by lay."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from avartan.io.annotations import Annotation, Span
from avartan.tala import LAYS

_DOUBLE_TAP = 0.15  # seconds; closer sams are a key struck twice
_NEIGHBOURS = 3
# A cycle may differ from its neighbours by this factor, and exceed the median one by that.
_STEP, _STRETCH = 1.25, 1.75
_LAY_NAMES = {"vilambit": "vilambit", "madhya": "madhya", "drut": r"\bdh?r[ui]?t"}


def fill_cycles(
    sams: ArrayLike, *, beats: int, no_pulse: Sequence[Span] = (), quickens: bool = True
) -> Annotation:
    """Return an annotation that divides each cycle into `beats` equal beats.

    Two sams that cannot be one cycle apart, as around a pause or a missed sam, become a gap. Annotated cycles
    take precedence over `no_pulse`.

    Args:
        quickens: a run of much shorter cycles is the same beats played faster, and not a change of kalai.
    """
    sam_times = np.sort(np.asarray(sams, dtype=np.float64))
    sam_times = sam_times[np.diff(sam_times, prepend=-np.inf) > _DOUBLE_TAP]
    times: list[float] = []
    positions: list[int] = []
    gaps: list[Span] = []
    for start, end, whole in zip(
        sam_times[:-1], sam_times[1:], _whole_cycles(np.diff(sam_times), quickens), strict=True
    ):
        # Sams on both sides of a stretch with no pulse are not a cycle apart, however near they are.
        paused = any(start <= a and b <= end and b - a > (end - start) / 2 for a, b in no_pulse)
        count = beats if whole and not paused else 1
        times += np.linspace(start, end, count, endpoint=False).tolist()
        positions += range(1, count + 1)
        if count < beats:
            gaps.append((float(start), float(end)))
    unannotated = [(0.0, sam_times[0]), *gaps, (sam_times[-1], np.inf)] if len(sam_times) else [(0.0, np.inf)]
    overlaps = ((max(a, c), min(b, d)) for a, b in no_pulse for c, d in unannotated)
    return Annotation(
        np.concatenate([times, sam_times[-1:]]),
        np.array(positions + [1] * len(sam_times[-1:]), dtype=np.int64),
        interpolated=True,
        gaps=tuple(gaps),
        no_pulse=tuple(sorted((float(start), float(end)) for start, end in overlaps if start < end)),
    )


def _whole_cycles(lengths: NDArray[np.float64], quickens: bool) -> list[bool]:
    """Return which intervals are one cycle. Matching one side is enough: the tempo may change in a step."""
    usual = float(np.median(lengths)) if len(lengths) else 0.0
    shortest, longest = 0 if quickens else usual / _STRETCH, usual * _STRETCH

    def whole(index: int) -> bool:
        before, after = lengths[max(index - _NEIGHBOURS, 0) : index], lengths[index + 1 :][:_NEIGHBOURS]
        ratios = [lengths[index] / np.median(side) for side in (before, after) if len(side)] or [1]
        return shortest <= lengths[index] <= longest and any(1 / _STEP <= ratio <= _STEP for ratio in ratios)

    return [whole(index) for index in range(len(lengths))]


def unaccented(text: str) -> str:
    return re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text)).casefold()


def parse_lay(text: str) -> str | None:
    """Return the lay (tempo class) that a label names, in any of the corpora's spellings."""
    return next((lay for lay, name in _LAY_NAMES.items() if re.search(name, unaccented(text))), None)


def lay_at(bpm: float) -> str:
    """Return the lay whose tempo range holds `bpm`."""
    return next((lay for lay, (_, fastest) in LAYS.items() if bpm < fastest), "drut")


def length_class(lay: str | None) -> str | None:
    """Return "long" for vilambit and "short" for other lays: the subsets of Srinivasamurthy's thesis."""
    return None if lay is None else "long" if lay == "vilambit" else "short"
