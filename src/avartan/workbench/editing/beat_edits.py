"""The edits of beats. Each is made in the draft at once, and says what should be tracked again around it."""

from dataclasses import dataclass

import numpy as np

from avartan.decoding.postprocess.tempo import mean_tempo
from avartan.errors import InputError, UsageError
from avartan.limits import FASTEST_BPM, SLOWEST_BPM
from avartan.workbench.editing import spans
from avartan.workbench.editing.beat_draft import TAP_REACH, BeatDraft, Passage, Times
from avartan.workbench.editing.draft import clock, rounded

SHORTEST_BEAT = 60 / FASTEST_BPM + 0.001  # seconds
NUDGE = 0.15  # of a beat; a smaller move says nothing about the tempo
EDGE_SECONDS = 3.0  # a beat this far into an alap extends the tala beside it
UNPIN_SECONDS = 1.0
NEIGHBOUR_BEATS = 1.5
# No beat returns this near to a deleted one: a share of the beat, and at least some seconds.
_DELETED_SHARE, _DELETED_SECONDS = 0.2, 0.08


@dataclass(frozen=True)
class Retrack:
    """A span of one passage to track again, with as much around it as there is time for.

    Attributes:
        anchor: the time of a beat that keeps its position, and from which the count goes on unbroken.
        carry_back: whether a change of count or tempo goes on before what is tracked again.
        carry_on: the same, after it.
        keep_count: whether pins of time alone keep their present positions.
        keep_tempo: whether the present tempo octave is kept.
        dragged_from: where the anchor was, if the user has dragged it.
    """

    start: float
    end: float
    anchor: float | None = None
    carry_back: bool = False
    carry_on: bool = False
    keep_count: bool = False
    keep_tempo: bool = False
    dragged_from: float | None = None


def set_position(draft: BeatDraft, *, time: float, position: int) -> Retrack:
    time = float(draft.times[index := draft.nearest_beat(time)])
    tala = draft.passage_at(time).tala
    if not 1 <= position <= tala.beats:
        raise UsageError(f"a position in {tala.name} is from 1 to {tala.beats}, not {position}")
    draft.assign(index, position)
    draft.pins[time] = position
    return Retrack(time, time, anchor=time, carry_back=True, carry_on=True)


def set_sam(draft: BeatDraft, *, time: float) -> Retrack:
    return set_position(draft, time=time, position=1)


def tap_sam(draft: BeatDraft, *, time: float) -> Retrack:
    """A sam lies within 0.1 s of `time`."""
    passage = _passage_reaching(draft, time)
    own = draft.beats_in(passage.start, passage.end)
    distances = np.abs(draft.times[own] - time)
    index = own.start + int(distances.argmin()) if len(distances) else own.start
    if (distance := distances.min(initial=np.inf)) > TAP_REACH:
        draft.refuse_checked(time, time)
        is_near = distance <= 0.6 * draft.period_at(time)
        if is_near and draft.is_exact()[index]:
            raise InputError(
                f"the tap at {clock(time)} misses the fixed beat at {clock(draft.times[index])}; "
                "make that beat the sam, or move it"
            )
        if is_near:
            draft.times[index] = time
        else:
            index = _insert(draft, time)
    _forget_deleted(draft, time - TAP_REACH, time + TAP_REACH)
    draft.taps = {tap for tap in draft.taps if abs(tap - time) > 2 * TAP_REACH}
    draft.assign(index, 1)
    draft.taps.add(time)
    return Retrack(time, time, anchor=float(draft.times[index]), carry_back=True, carry_on=True)


def move_beat(draft: BeatDraft, *, time: float, to: float) -> Retrack:
    """The beat is pinned at `to`. A checked one may move by up to a beat, and its cycle stays checked."""
    old = float(draft.times[index := draft.nearest_beat(time)])
    others = np.delete(draft.times, index)
    if np.searchsorted(others, to) != index or np.abs(others - to).min(initial=np.inf) < SHORTEST_BEAT:
        raise InputError(f"the beat at {clock(old)} must stay between its neighbours")
    if draft.is_checked()[index] and abs(to - old) > draft.period_at(old):
        raise draft.checked_error_at(index)
    is_nudge = abs(to - old) < NUDGE * draft.period_at(old)
    position = int(draft.positions[index]) if draft.is_counted()[index] else 0
    draft.passage_at(old)
    _carry_edges(draft, index, to)
    draft.times[index] = to
    draft.pins.pop(old, None)
    draft.pins[to] = position
    if position == 1:
        draft.taps = {tap for tap in draft.taps if abs(tap - old) > TAP_REACH}
    _forget_deleted(draft, to, to)
    return Retrack(
        to, to, anchor=to, carry_on=not is_nudge, keep_count=True, keep_tempo=is_nudge, dragged_from=old
    )


def add_beat(draft: BeatDraft, *, time: float) -> Retrack:
    """The beat is pinned, and so are those on either side: the user has not asked to move them."""
    draft.refuse_checked(time, time)
    if len(draft.times) and abs((nearest := draft.times[draft.nearest_beat(time)]) - time) < SHORTEST_BEAT:
        raise InputError(f"there is a beat at {clock(nearest)} already")
    passage = _passage_reaching(draft, time)
    index = _insert(draft, time)
    _forget_deleted(draft, time, time)
    _recount_from(draft, index, passage)
    own = draft.beats_in(passage.start, passage.end)
    _pin_times(draft, draft.times[max(index - 1, own.start) : min(index + 2, own.stop)], near=time)
    if index == own.start:  # a beat in front of the others does not change their count
        return Retrack(time, time)
    return Retrack(time, time, anchor=time, carry_on=True, keep_count=True)


def delete_beat(draft: BeatDraft, *, time: float) -> Retrack | None:
    """The beats on either side are pinned as neighbours in the count."""
    time = float(draft.times[index := draft.nearest_beat(time)])
    if draft.is_checked()[index]:
        raise draft.checked_error_at(index)
    passage, period = draft.passage_at(time), draft.period_at(time)
    if draft.positions[index] == 1:
        draft.taps = {tap for tap in draft.taps if abs(tap - time) > TAP_REACH}
    draft.pins.pop(time, None)
    draft.keep_beats(draft.times != time)
    room = np.abs(draft.times - time).min(initial=np.inf)
    reach = max(min(max(_DELETED_SHARE * period, _DELETED_SECONDS), room / 2), 0.001)
    draft.deleted = spans.add(draft.deleted, rounded(max(time - reach, 0)), rounded(time + reach))
    own = draft.beats_in(passage.start, passage.end)
    if not own.start < index < own.stop:
        return None
    _recount_from(draft, index, passage)
    before, after = draft.times[index - 1 : index + 1].tolist()
    if not draft.is_counted()[index - 1]:
        draft.positions[index - 1] = (draft.positions[index] - 2) % passage.tala.beats + 1
    _pin_times(draft, draft.times[index - 1 : index + 1], near=time)
    return Retrack(before, after, anchor=after, carry_on=True, keep_count=True)


def unpin(draft: BeatDraft, *, time: float) -> Retrack:
    """The nearest pin or tapped sam is removed."""
    nearest = min((*draft.pins, *draft.taps), key=lambda each: abs(each - time), default=np.inf)
    if abs(nearest - time) > UNPIN_SECONDS:
        raise InputError(f"there is no pin or tapped sam near {clock(time)}")
    draft.pins.pop(nearest, None)
    draft.taps.discard(nearest)
    beat = float(draft.times[draft.nearest_beat(nearest)])
    return Retrack(beat, beat)


def scale_tempo(draft: BeatDraft, *, time: float, factor: float) -> Retrack:
    """The section gets half or twice as many beats, counted from the sam nearest to `time`: see `_pivot`."""
    if factor not in (0.5, 2):
        raise UsageError(f"'factor' must be 0.5 or 2, not {factor:g}")
    section, cycle = draft.sections[draft.section_at(time)], draft.passage_at(time).tala.beats
    draft.refuse_checked(section.start, section.end)
    old = draft.times[own := draft.beats_in(section.start, section.end)]
    if (bpm := mean_tempo(old)) is None:
        raise InputError(f"the section at {clock(time)} has too few beats to have a tempo")
    if not SLOWEST_BPM <= bpm * factor <= FASTEST_BPM:
        raise InputError(f"{bpm * factor:.0f} beats a minute is outside {SLOWEST_BPM:g} to {FASTEST_BPM:g}")
    pivot, position = _pivot(draft, own, time=time, halving=factor < 1)
    counts = np.arange(np.ceil(-pivot * factor), np.floor((len(old) - 1 - pivot) * factor) + 1).astype(
        np.int64
    )
    times = np.interp(pivot + counts / factor, np.arange(len(old)), old)
    draft.replace_beats(own, times, (counts + position - 1) % cycle + 1)
    draft.keep_beats(np.diff(draft.times, prepend=-1) > 0)
    returning = [span for span in draft.deleted if spans.contain([span], times.round(3)).any()]
    draft.notify("deleted beat", [sum(span) / 2 for span in returning], "restored")
    draft.deleted = tuple(span for span in draft.deleted if span not in returning)
    draft.tempo_set = spans.add(draft.tempo_set, section.start, section.end)
    draft.boundaries |= {section.start, section.end}
    anchor = float(old[pivot])
    return Retrack(anchor, anchor, anchor=anchor, keep_count=True)


def _pivot(draft: BeatDraft, own: slice, *, time: float, halving: bool) -> tuple[int, int]:
    """Return the beat that a change of octave leaves as it is, as an index into `own`, and its position.

    It is the nearest whose position the user has fixed; or else the nearest sam, which is then pinned.
    """
    times, positions, counted = draft.times[own], draft.positions[own], draft.is_counted()[own]
    choices = next(each for each in (counted, positions == 1, positions >= 0) if each.any())
    pivot = int(np.where(choices, np.abs(times - time), np.inf).argmin())
    position = max(int(positions[pivot]), 1)
    if not counted.any():
        exact = np.flatnonzero(draft.is_exact()[own])
        if (
            halving and len(exact) and ((exact - pivot) % 2).all()
        ):  # the tracker's sam is off the user's beats
            return int(exact[np.abs(exact - pivot).argmin()]), position
        draft.pins[float(times[pivot])] = position
    return pivot, position


def _insert(draft: BeatDraft, time: float) -> int:
    index = int(np.searchsorted(draft.times, time))
    draft.replace_beats(slice(index, index), np.array([time]), np.zeros(1, np.int64))
    return index


def _recount_from(draft: BeatDraft, index: int, passage: Passage) -> None:
    """Number a beat as next after the one before, or back from a fixed one just ahead; then count on."""
    own, cycle = draft.beats_in(passage.start, passage.end), passage.tala.beats
    counted = draft.is_counted()
    ahead = np.flatnonzero(counted[index : min(index + cycle, own.stop)])
    if len(ahead) and (draft.is_checked()[index] or not counted[max(index - cycle, own.start) : index].any()):
        reference = index + int(ahead[0])
    else:
        reference = index - 1 if index > own.start else index + 1 if index + 1 < own.stop else index
    position = int(max(draft.positions[reference], 1) - 1 + index - reference) % cycle + 1
    draft.assign(index, position)


def _pin_times(draft: BeatDraft, times: Times, *, near: float) -> None:
    """Pin those of `times` that are about a beat from `near`. Their count is still the tracker's guess."""
    reach = NEIGHBOUR_BEATS * draft.period_at(near)
    draft.pins = {time: 0 for time in times.tolist() if abs(time - near) <= reach} | draft.pins


def _forget_deleted(draft: BeatDraft, start: float, end: float) -> None:
    draft.deleted = tuple(span for span in draft.deleted if span[1] < start or span[0] > end)


def _passage_reaching(draft: BeatDraft, time: float) -> Passage:
    """Return the passage at `time`. If that is at the edge of an alap, the passage beside it is extended."""
    if draft.sections[index := draft.section_at(time)].tala is None:
        alap = draft.sections[index]
        sides = [(time - alap.start, index - 1), (alap.end - time, index + 1)]
        sides = [
            side for side in sides if 0 <= side[1] < len(draft.sections) and draft.sections[side[1]].tala
        ]
        distance, beside = min(sides, default=(np.inf, index))
        if distance <= EDGE_SECONDS:
            margin = TAP_REACH if beside > index else -max(draft.period_at(time) / 2, TAP_REACH)
            _extend(draft, beside, rounded(time - margin))
    return draft.passage_at(time)


def _extend(draft: BeatDraft, index: int, time: float) -> None:
    """Extend a section to `time`, over some or all of the section beside it."""
    section = draft.sections[index]
    later = index if time < section.start else index + 1
    other = draft.sections[later - 1 if later == index else later]
    if other.start < time < other.end:
        was_placed = draft.sections[later].start in draft.boundaries
        draft.place_boundary(later, time)
        if was_placed:
            draft.boundaries.add(time)
    else:
        draft.refuse_checked(other.start, other.end)
        draft.merge(later, like=section)


def _carry_edges(draft: BeatDraft, index: int, to: float) -> None:
    """Move the ends of checked spans and cycles that lie on a beat, and keep it inside its section."""
    old = float(draft.times[index])
    section = draft.sections[number := draft.section_at(old)]
    if not draft.is_checked()[index]:
        draft.refuse_checked(to, to)
        if to in {edge for span in draft.checked for edge in span}:
            raise InputError(f"{clock(to)} is the edge of what is checked; uncheck it first")
    else:
        checked = [(to if a == old else a, to if b == old else b) for a, b in draft.checked]
        if old == section.start and (number == 0 or to > old):  # the section's edge stays where it is
            checked = list(draft.checked)
        moved = [(to if a == old else a, to if b == old else b, sure) for a, b, sure in draft.cycles]
        if not spans.contain(checked, np.array([to]))[0] or any(a >= b for a, b in checked):
            raise draft.checked_error_at(index)
        draft.cycles = [type(cycle)(*each) for cycle, each in zip(draft.cycles, moved, strict=True)]
        draft.checked = ()
        for span in checked:
            draft.mark_checked(*span, checked=True)
    if to < section.start or (to >= section.end and section.end < draft.duration):
        checked_spans = draft.checked
        if draft.is_checked()[index]:
            draft.checked = ()  # the beat takes its checked cycle with it
        _extend(draft, number, to if to < section.start else rounded(to + SHORTEST_BEAT / 2))
        draft.checked = checked_spans
