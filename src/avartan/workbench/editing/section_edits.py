"""The edits of a tracked recording's sections, and checking."""

from dataclasses import replace

import numpy as np

from avartan.errors import InputError
from avartan.results import Section
from avartan.tala import find_tala
from avartan.workbench.editing import spans
from avartan.workbench.editing.beat_draft import BeatDraft
from avartan.workbench.editing.beat_edits import Retrack
from avartan.workbench.editing.draft import SHORTEST_SECTION, clock

#: A span that reaches less far than this into a cycle does not select it, in seconds.
SNAP_SECONDS = 0.05


def set_tala(draft: BeatDraft, *, time: float, tala: str | None) -> Retrack | None:
    """The section is in `tala`, or is an alap if that is None. Pinned beats stay, and so do pinned sams."""
    section = draft.sections[index := draft.section_at(time)]
    if tala is None:
        mark_alap(draft, start=section.start, end=section.end)
        return None
    name = find_tala(tala).name
    draft.label(section.start, section.end)
    draft.sections[index] = replace(section, tala=name, candidates=())
    if name == section.tala:
        return None
    _change_count(draft, section.start, section.end)
    return Retrack(section.start, section.end)


def mark_alap(draft: BeatDraft, *, start: float, end: float) -> None:
    """There is no pulse from `start` to `end`. The alap joins any that it touches."""
    edges = np.array([0.0, *(section.end for section in draft.sections)])
    start, end = (
        float(edges[np.abs(edges - time).argmin()]) if np.abs(edges - time).min() < SHORTEST_SECTION else time
        for time in (start, end)
    )
    if end <= start:
        raise InputError(f"an alap must end after it starts, at {clock(start)}")
    first, stop = draft.cut(start), draft.cut(end)
    for section in draft.sections[first:stop]:
        if section.has_pulse:
            draft.clear(section.start, section.end)
    draft.label(start, end)
    draft.boundaries |= {start, end}
    while first and not draft.sections[first - 1].has_pulse:
        first -= 1
    while stop < len(draft.sections) and not draft.sections[stop].has_pulse:
        stop += 1
    alap = Section(draft.sections[first].start, draft.sections[stop - 1].end, None, None, 1.0)
    draft.sections[first:stop] = [alap]


def move_boundary(draft: BeatDraft, *, time: float, to: float) -> Retrack | None:
    index = draft.nearest_boundary(time)
    before, after = draft.sections[index - 1 : index + 1]
    start, end = sorted((after.start, to))
    draft.place_boundary(index, to)
    draft.boundaries.add(to)
    grown = before if to > after.start else after
    tempo_set = bool(spans.overlapping(draft.tempo_set, grown.start, grown.end))
    if start == end or not (before.has_pulse or after.has_pulse):
        return None
    if before.tala != after.tala or grown.tala is None:
        draft.clear(start, end)
    draft.tempo_set = (spans.add if tempo_set else spans.remove)(draft.tempo_set, start, end)
    return Retrack(start, end) if grown.tala else None


def split_section(draft: BeatDraft, *, time: float) -> None:
    """The boundary goes on the nearest beat, if there is one within a beat."""
    if draft.sections[draft.section_at(time)].has_pulse and len(draft.times):
        nearest = float(draft.times[draft.nearest_beat(time)])
        time = nearest if abs(nearest - time) < draft.period_at(time) else time
        if time not in {cycle.start for cycle in draft.cycles}:
            draft.refuse_checked(time, time)
    draft.split(time)


def merge_sections(draft: BeatDraft, *, time: float) -> Retrack | None:
    """The tala is that of the section with something checked; or with a pulse; or of the longer one."""
    index = draft.nearest_boundary(time)
    boundary = draft.sections[index].start

    def claim(section: Section) -> tuple[bool, bool, float]:
        checked = spans.overlapping(draft.checked, section.start, section.end)
        return bool(checked), section.has_pulse, section.end - section.start

    lost, kept = sorted(draft.sections[index - 1 : index + 1], key=claim)
    draft.merge(index, like=kept)
    if not kept.tala:
        if lost.has_pulse:
            draft.clear(lost.start, lost.end)
        return None
    if lost.tala != kept.tala:
        _change_count(draft, lost.start, lost.end)
    if spans.overlapping(draft.tempo_set, kept.start, kept.end):
        draft.tempo_set = spans.add(draft.tempo_set, lost.start, lost.end)
    return Retrack(lost.start, lost.end) if lost.tala != kept.tala else Retrack(boundary, boundary)


def check(draft: BeatDraft, *, start: float, end: float, checked: bool) -> None:
    """Every cycle that the span reaches into is checked, or unchecked. In an alap, the span itself is."""
    if end < start:
        raise InputError(f"the span must end after it starts, at {clock(start)}")
    edges = np.unique(
        [
            draft.duration,
            *(section.start for section in draft.sections),
            *(cycle.start for cycle in draft.cycles),
            *draft.times[draft.positions == 1],
        ]
    )
    slack = min(SNAP_SECONDS, (end - start) / 2)
    first = min(int(np.searchsorted(edges, start + slack, side="right")), len(edges) - 1) - 1
    last = max(int(np.searchsorted(edges, end - slack)), first + 1)

    def snapped(time: float, edge: float, *, inside: float) -> float:
        in_alap = not draft.sections[draft.section_at(inside)].has_pulse
        return time if in_alap and end > start and abs(edge - time) > SNAP_SECONDS else float(edge)

    span = (
        snapped(start, edges[first], inside=edges[first]),
        snapped(end, edges[last], inside=edges[last - 1]),
    )
    draft.mark_checked(*span, checked=checked)


def _change_count(draft: BeatDraft, start: float, end: float) -> None:
    """Count the beats of a span in the tala that it now has, from each sam that the user has fixed."""
    draft.refuse_checked(start, end)
    own, cycle = draft.beats_in(start, end), draft.passage_at(start).tala.beats
    sams = np.flatnonzero((draft.is_counted() & (draft.positions == 1))[own])
    sams = sams if len(sams) else np.zeros(1, np.int64)
    index = np.arange(own.stop - own.start)
    draft.positions[own] = (
        index - sams[(np.searchsorted(sams, index, side="right") - 1).clip(0)]
    ) % cycle + 1
    uncounted = [time for time in draft.times[own].tolist() if draft.pins.get(time, 0) > 1]
    draft.pins |= dict.fromkeys(uncounted, 0)
    draft.notify("pin", uncounted, "kept without a position")
    draft.tempo_set = spans.remove(draft.tempo_set, start, end)
