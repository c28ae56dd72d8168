"""Group beats into bars that cover the recording from time zero, for a MIDI sequencer's grid."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from statistics import median

from avartan.errors import UsageError
from avartan.exports.context import ExportContext
from avartan.tala import MAX_BEATS, find_tala

SLOWEST_QUARTER = 16.0  # seconds; MIDI's tempo ends at 16.8
_EASY_QUARTER = 2.0  # sequencers stop far sooner, at 20 or 30 a minute
_FREE_QUARTER = 0.5


@dataclass(frozen=True)
class Bar:
    """One measure of `count` notes, of which `unit` make a whole note.

    Attributes:
        edges: seconds at which its notes start, and at which the last ends. The final bar may stop early.
        positions: each note's position in the tala's cycle; empty where there is no pulse.
    """

    count: int
    unit: int
    edges: Sequence[float]
    positions: Sequence[int] = ()


def bars(context: ExportContext) -> list[Bar]:
    """Return a bar for each cycle, and silent bars for the time with no pulse."""
    found: list[Bar] = []
    now, runs = 0.0, list(_runs(context))
    for (beats, tala), following in zip(runs, [*runs[1:], None], strict=False):
        times = [time for time, _ in beats]
        period = median(b - a for a, b in pairwise(times)) if len(times) > 1 else _FREE_QUARTER
        period = min(period, 4 * SLOWEST_QUARTER)
        unit = next((unit for unit in (4, 2) if period * unit / 4 <= _EASY_QUARTER), 1)
        end = times[-1] + period
        if following and following[0][0][0] < end + period / 2:  # the next section follows on the beat
            end = following[0][0][0]
        found += _filler_bars(now, times[0])
        found += _cycles(beats, end=end, unit=unit, usual=0 if following else _length(tala))
        now = end
    return found


def _runs(context: ExportContext) -> Iterator[tuple[list[tuple[float, int]], str | None]]:
    """The beats of each section, with its tala. A very long gap also starts a new run."""
    sections = context.document.get("sections") or [{"start": 0.0, "tala": None}]
    run: list[tuple[float, int]] = []
    index = 0
    for time, position in context.beats:
        if run and time <= run[-1][0]:  # two beats within a millisecond
            continue
        before = index
        while index + 1 < len(sections) and time >= sections[index + 1]["start"]:
            index += 1
        if run and (index != before or time - run[-1][0] > SLOWEST_QUARTER):
            yield run, sections[before]["tala"]
            run = []
        run.append((time, position))
    if run:
        yield run, sections[index]["tala"]


def _cycles(beats: list[tuple[float, int]], *, end: float, unit: int, usual: int) -> Iterator[Bar]:
    """A bar from each sam. One that is cut short is a shorter bar, unless nothing follows it."""
    times, positions = [*(time for time, _ in beats), end], [position for _, position in beats]
    starts = [at for at, position in enumerate(positions) if position == 1 or not at]
    longest = MAX_BEATS if any(positions) else 1  # with no sam known, no beat is made to look like one
    for first, stop in pairwise([*starts, len(beats)]):
        for at in range(first, stop, longest):
            own = positions[at : min(at + longest, stop)]
            is_open = stop == len(beats) and own[0] == 1
            yield Bar(max(len(own), usual * is_open), unit, times[at : at + len(own) + 1], own)


def _filler_bars(start: float, end: float) -> Iterator[Bar]:
    """Silent bars at about 120 beats a minute, to fill the time with no pulse."""
    if end <= start:
        return
    if end - start < _FREE_QUARTER / 2:
        yield Bar(1, 16, [start, end])
        return
    count = max(round((end - start) / _FREE_QUARTER), 1)
    edges = [start + (end - start) * note / count for note in range(count)] + [end]
    for at in range(0, count, 4):
        yield Bar(min(4, count - at), 4, edges[at : at + 5])


def _length(tala: str | None) -> int:
    with suppress(UsageError):
        return find_tala(tala).beats if tala else 0
    return 0
