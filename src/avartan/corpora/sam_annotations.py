"""Beats for corpora that mark the sams alone, and the lay that a tempo is in."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from avartan.io.annotations import Annotation, Span
from avartan.tala import LAYS

_SAME_MARK = 0.15  # seconds; a key struck twice
_NEIGHBOURS = 3
# A cycle may differ from its neighbours by this factor, and exceed the median one by that.
_STEP, _STRETCH = 1.25, 1.75
_LAY_NAMES = {"vilambit": "vilambit", "madhya": "madhya", "drut": r"\bdh?r[ui]?t"}


def fill_cycles(
    sams: ArrayLike, *, beats: int, no_pulse: Sequence[Span] = (), quickens: bool = True
) -> Annotation:
    """Divide each cycle into equal beats.

    A pair of sams that cannot be one cycle, as around a pause or a missed mark, is left empty as a gap.
    Where `no_pulse` overlaps marked cycles, the marks hold.

    Args:
        quickens: a run of much shorter cycles is the same beats played faster, and not a change of kalai.
    """
    marks = np.sort(np.asarray(sams, dtype=np.float64))
    marks = marks[np.diff(marks, prepend=-np.inf) > _SAME_MARK]
    times: list[float] = []
    positions: list[int] = []
    gaps: list[Span] = []
    for start, end, whole in zip(marks[:-1], marks[1:], _whole_cycles(np.diff(marks), quickens), strict=True):
        # Sams on both sides of a stretch with no pulse are not a cycle apart, however near they are.
        paused = any(start <= a and b <= end and b - a > (end - start) / 2 for a, b in no_pulse)
        count = beats if whole and not paused else 1
        times += np.linspace(start, end, count, endpoint=False).tolist()
        positions += range(1, count + 1)
        if count < beats:
            gaps.append((float(start), float(end)))
    unmarked = [(0.0, marks[0]), *gaps, (marks[-1], np.inf)] if len(marks) else [(0.0, np.inf)]
    overlaps = ((max(a, c), min(b, d)) for a, b in no_pulse for c, d in unmarked)
    return Annotation(
        np.concatenate([times, marks[-1:]]),
        np.array(positions + [1] * len(marks[-1:]), dtype=np.int64),
        interpolated=True,
        gaps=tuple(gaps),
        no_pulse=tuple(sorted((float(start), float(end)) for start, end in overlaps if start < end)),
    )


def _whole_cycles(lengths: NDArray[np.float64], quickens: bool) -> list[bool]:
    """Agreeing with one side is enough, since the tempo may change in a step."""
    usual = float(np.median(lengths)) if len(lengths) else 0.0
    shortest, longest = 0 if quickens else usual / _STRETCH, usual * _STRETCH

    def whole(index: int) -> bool:
        before, after = lengths[max(index - _NEIGHBOURS, 0) : index], lengths[index + 1 :][:_NEIGHBOURS]
        ratios = [lengths[index] / np.median(side) for side in (before, after) if len(side)] or [1]
        return shortest <= lengths[index] <= longest and any(1 / _STEP <= ratio <= _STEP for ratio in ratios)

    return [whole(index) for index in range(len(lengths))]


def unaccented(text: str) -> str:
    return re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text)).casefold()


def named_lay(text: str) -> str | None:
    """The lay that a label names, in any of the corpora's spellings."""
    return next((lay for lay, name in _LAY_NAMES.items() if re.search(name, unaccented(text))), None)


def lay_at(bpm: float) -> str:
    return next((lay for lay, (_, fastest) in LAYS.items() if bpm < fastest), "drut")


def length_class(lay: str | None) -> str | None:
    """The thesis's long-cycle subset is the vilambit pieces, and its short-cycle subset the others."""
    return None if lay is None else "long" if lay == "vilambit" else "short"
