"""Track a passage again around an edit, from cached activations.

Only a window is decoded, so that an edit takes no longer in an hour than in five minutes. Where the result
differs from the old beats at the window's edge, in count, phase or tempo octave, the same change is carried
on to the next thing that the user has fixed.
"""

from dataclasses import replace
from fractions import Fraction
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from avartan.decoding.pins.impose import CROWDED
from avartan.decoding.pins.runs import links
from avartan.decoding.pins.types import Pins, distances, nearest
from avartan.decoding.taps import TapError
from avartan.errors import InputError, UsageError
from avartan.io.annotations import Span
from avartan.limits import FASTEST_BPM, SLOWEST_BPM
from avartan.pipelines.track import Tracker
from avartan.results import TIME_DECIMALS, Cycle, Rhythm
from avartan.workbench.editing import guards, spans
from avartan.workbench.editing.activation_cache import ActivationCache
from avartan.workbench.editing.beat_draft import TAP_REACH, BeatDraft, Passage, Times
from avartan.workbench.editing.beat_edits import SHORTEST_BEAT, Retrack
from avartan.workbench.editing.guards import TEMPO_SLACK

WINDOW_SECONDS = 240.0
SHARE_BEFORE = 0.25  # of the window; people correct from left to right
MARGIN_SECONDS = 12.0  # decoded beyond each edge of the window that lies within the passage
EDGE_SECONDS = 0.5  # the same, at the passage's own edges
SEAM_BEATS = 8
#: Old beats to a new one, for the changes of tempo that are carried on.
STEPS = tuple(map(Fraction, ("1", "2", "1/2", "3", "1/3", "3/2", "2/3", "4", "1/4")))
_SAME_BEAT = 0.004  # seconds; a beat that the decoder moves less than this stays where it was


def retrack(draft: BeatDraft, job: Retrack, *, tracker: Tracker, cache: ActivationCache) -> None:
    """Replace the beats around an edit. If no decoding fits what is fixed, the draft's own beats stay."""
    passage = draft.passage_at((job.start + job.end) / 2)
    start, end = _window(draft, job, passage)
    if any(first <= start and end <= last for first, last in draft.checked):
        return
    if draft.is_counted()[draft.beats_in(passage.start, start)].any():  # the user has been there already
        job = replace(job, carry_back=False)
    decode = partial(_decode, draft, job, passage, (start, end), cache=cache)
    try:
        found = decode(tracker=tracker)
        if guards.refills_the_gap(draft, job, found):
            guards.pin_neighbours(draft, job.start, passage)
            found = decode(tracker=tracker)
        if missed := guards.span_left_empty(draft, job, found, (start, end)):
            found = guards.between(decode(tracker=guards.untrimming(tracker)), *missed)
        guards.check_tempo_held(draft, found, start, end)
    except (InputError, UsageError) as error:
        draft.notices.append(f"The rest was counted on but not tracked again, since {error}.")
        return
    old_times = draft.times[draft.beats_in(passage.start, passage.end)]
    _merge(draft, found, start, end, settled=_settled(draft, job, passage))
    if job.anchor is not None and len(draft.times):
        _count_from_anchor(draft, job.anchor, passage)
    if end < passage.end and job.carry_on:
        _carry(draft, passage, old_times, edge=end, step=1)
    if start > passage.start and job.carry_back:
        _carry(draft, passage, old_times, edge=start, step=-1)
    if job.dragged_from is not None:
        guards.report_moves(draft, old_times)


def _window(draft: BeatDraft, job: Retrack, passage: Passage) -> tuple[float, float]:
    """Return the span whose beats are replaced. Its edges lie midway between beats, or at the passage's."""
    spare = max(WINDOW_SECONDS - (job.end - job.start), 4 * MARGIN_SECONDS)
    start = max(min(job.start - SHARE_BEFORE * spare, passage.end - WINDOW_SECONDS), passage.start)
    end = max(job.end + (1 - SHARE_BEFORE) * spare, start + WINDOW_SECONDS)
    times = draft.times[draft.beats_in(passage.start, passage.end)]
    middles = (times[1:] + times[:-1]) / 2
    earlier = middles[(middles <= start) & (middles > passage.start + 2 * MARGIN_SECONDS)]
    later = middles[(middles >= end) & (middles < passage.end - 2 * MARGIN_SECONDS)]
    return float(earlier.max(initial=passage.start)), float(later.min(initial=passage.end))


def _decode(
    draft: BeatDraft,
    job: Retrack,
    passage: Passage,
    window: tuple[float, float],
    *,
    tracker: Tracker,
    cache: ActivationCache,
) -> Rhythm:
    """Decode the window and its margins. What only keeps the result as it was yields to what is fixed."""
    start, end = window
    first = max(start - MARGIN_SECONDS, passage.start - EDGE_SECONDS)
    last = min(end + MARGIN_SECONDS, passage.end + EDGE_SECONDS)
    activations, offset = cache.between(passage.tala, first, last)
    times = draft.times
    inside = (times >= max(first, passage.start)) & (times < min(last, passage.end))
    exact, counted = draft.is_exact() & inside, draft.is_counted()
    taps = [tap for tap in sorted(draft.taps) if (np.abs(times[inside & ~exact] - tap) <= TAP_REACH).any()]
    tapped = counted & ~exact
    steadying = inside & ~tapped & (times == job.anchor)
    if job.keep_count:
        steadying |= exact
    if not job.carry_back:
        steadying |= inside & ~tapped & (times < start)
    if not job.carry_on:
        steadying |= inside & ~tapped & (times >= end)

    latest = activations.duration - 0.001

    def attempt(steady: np.ndarray, bpm_range: tuple[float, float] | None) -> Rhythm:
        positions = np.where(counted | steady, draft.positions, 0)
        pinned = _unambiguous(np.flatnonzero(exact | steady), times, positions, cycle=passage.tala.beats)
        pins = Pins(times[pinned].clip(max=offset + latest), positions[pinned])
        sams = np.clip(np.array(taps) - offset, 0, latest).tolist()
        try:
            found = tracker.decode(
                activations, tala=passage.tala, bpm_range=bpm_range, sams=sams, pins=pins.from_offset(offset)
            )
        except TapError as error:
            raise error.later(offset) from None
        cycles = tuple(Cycle(a + offset, b + offset, confidence) for a, b, confidence in found.cycles)
        return replace(found, times=np.round(found.times + offset, TIME_DECIMALS), cycles=cycles)

    bpm_range = _present_tempi(draft, job, passage, window)
    try:
        return attempt(steadying, bpm_range)
    except InputError:
        if bpm_range is None and not (steadying & ~(exact & counted)).any():
            raise
        tempo_set = spans.overlapping(draft.tempo_set, start, end)
        return attempt(np.zeros_like(steadying), bpm_range if tempo_set else None)


def _unambiguous(pinned: np.ndarray, times: Times, positions: np.ndarray, *, cycle: int) -> np.ndarray:
    """Return the indices in `pinned`, less any of time alone that the decoder would take for the next beat.

    Dragging the same beat of three cycles says nothing of the tempo.
    """
    while len(pinned) > 2:
        linked = links(
            Pins(times[pinned], positions[pinned]), periods=np.gradient(times)[pinned], cycle=cycle
        )
        mistaken = linked & (np.diff(pinned) > 2)
        ends = np.append(mistaken, False) | np.append(False, mistaken)
        if not len(uncounted := np.flatnonzero(ends & (positions[pinned] == 0))):
            break
        pinned = np.delete(pinned, uncounted[len(uncounted) // 2])
    return pinned


def _present_tempi(
    draft: BeatDraft, job: Retrack, passage: Passage, window: tuple[float, float]
) -> tuple[float, float] | None:
    """Return the range of the window's tempi, if the decoder must be held to it."""
    intervals = np.diff(draft.times[draft.beats_in(*window)])
    if not len(intervals):
        return None
    tempi = 60 / np.median(sliding_window_view(intervals, min(SEAM_BEATS + 1, len(intervals))), axis=1)
    unseen = (passage.start, window[0]), (window[1], passage.end)
    if not (
        job.keep_tempo
        or spans.overlapping(draft.tempo_set, *window)
        or any((draft.is_counted() & draft.is_exact())[draft.beats_in(*span)].sum() > 1 for span in unseen)
    ):
        return None
    slowest, fastest = np.clip(
        [tempi.min() / TEMPO_SLACK, tempi.max() * TEMPO_SLACK], SLOWEST_BPM, FASTEST_BPM
    )
    return float(slowest), float(fastest)


def _settled(draft: BeatDraft, job: Retrack, passage: Passage) -> tuple[Span, ...]:
    """Return the span between the fixed beats before the edit, which the user has heard and left as it is."""
    own = draft.beats_in(passage.start, job.start)
    earlier = draft.times[own][draft.is_exact()[own]]
    return ((earlier[0], earlier[-1]),) if job.keep_count and len(earlier) > 1 else ()


def _merge(draft: BeatDraft, found: Rhythm, start: float, end: float, *, settled: tuple[Span, ...]) -> None:
    """Put the decoded beats in the window, around those that are fixed."""
    own = draft.beats_in(start, end)
    old, old_positions = draft.times[own], draft.positions[own]
    exact, counted = draft.is_exact()[own], draft.is_counted()[own]
    exact, counted = (each | spans.contain(settled, old) for each in (exact, counted))
    # A section starts on its first beat, which may now come a moment sooner.
    times = np.where((found.times < start) & (found.times > start - SHORTEST_BEAT), start, found.times)
    if len(old) and len(times):
        times = np.where(distances(old, times) <= _SAME_BEAT, old[nearest(old, times)], times)
    usable = (
        (times >= start)
        & (times < end)
        & ~spans.contain(draft.checked, times)
        & ~spans.contain(settled, times)
    )
    usable &= ~spans.contain(draft.deleted, times) & (np.diff(times, prepend=-1) > 0)
    outside = np.concatenate([draft.times[: own.start][-1:], draft.times[own.stop :][:1]])
    usable &= distances(outside, times) >= SHORTEST_BEAT
    room = CROWDED * np.gradient(found.times) if len(times) > 1 else SHORTEST_BEAT
    usable &= distances(old[exact], times) >= room
    # A tapped sam stays as it was if the decoder's own is lost, as at the edge of the window.
    taps = np.array(sorted(draft.taps))
    unmet = taps[distances(times[usable & (found.positions == 1)], taps) > TAP_REACH]
    exact |= counted & (distances(unmet, old) <= TAP_REACH)
    usable &= distances(old[exact], times) >= room
    positions = old_positions[exact]
    if len(times):
        positions = np.where(counted[exact], positions, found.positions[nearest(found.times, old[exact])])
    merged = np.concatenate([old[exact], times[usable]])
    order = np.argsort(merged)
    draft.replace_beats(own, merged[order], np.concatenate([positions, found.positions[usable]])[order])
    for time in times[spans.contain(draft.deleted, times)].tolist():
        if (before := int(np.searchsorted(draft.times, time)) - 1) >= own.start:
            draft.count_on(before, restarts=draft.restarts, must_arrive=True)

    def is_replaced(cycle: Cycle) -> bool:
        middle = (cycle.start + cycle.end) / 2
        return start <= middle < end and not spans.overlapping(draft.checked, middle, middle)

    fresh = [cycle for cycle in found.cycles if is_replaced(cycle)]
    draft.decoded = [cycle for cycle in draft.decoded if not is_replaced(cycle)] + fresh


def _count_from_anchor(draft: BeatDraft, anchor: float, passage: Passage) -> None:
    """Count on from the edit through any restart that is new: it would only undo what the user has said."""
    index = draft.nearest_beat(anchor)
    if not passage.start <= draft.times[index] < passage.end:
        return
    restarts, reach = draft.find_restarts(), passage.tala.beats * draft.period_at(anchor)
    earlier = draft.restarts[draft.restarts > anchor + reach]
    known = distances(earlier, restarts) <= reach
    draft.count_on(index, restarts=restarts[known], must_arrive=True)


def _carry(draft: BeatDraft, passage: Passage, old: Times, *, edge: float, step: int) -> None:
    """Make the beats beyond an edge of the window follow on from those within it. `step` is -1 before it."""
    own = draft.beats_in(passage.start, passage.end)
    # With time reversed before the window, both directions are the same.
    times, old, edge = step * draft.times[own][::step], step * old[::step], step * edge
    seam = times[times < edge][-SEAM_BEATS - 1 :]
    if len(seam) <= SEAM_BEATS:
        return
    indices = np.interp(seam, old, np.arange(len(old)))
    ratio = min(STEPS, key=lambda each: abs(each - np.diff(indices).mean()))
    grid = max(ratio.denominator, 2)
    offsets = float(ratio) * np.arange(-SEAM_BEATS, 1)
    last = round(float(np.median(indices - offsets)) * grid) / grid
    if np.median(np.abs(indices - offsets - last)) > 0.1 * min(float(ratio), 1):
        return
    if ratio != 1 or last % 1:
        fixed = (draft.is_exact() | draft.is_counted())[own][::step]
        obstacles = np.concatenate([times[fixed], step * draft.restarts])
        limit = obstacles[obstacles >= edge].min(initial=np.inf)
        reach = np.interp(limit, old, np.arange(len(old))) + (1e-6 if np.isinf(limit) else -float(ratio) / 2)
        carried = step * np.interp(np.arange(last + ratio, reach, float(ratio)), np.arange(len(old)), old)
        carried = np.unique(carried.round(TIME_DECIMALS))
        carried = carried[~spans.contain(draft.deleted, carried) & ~spans.contain(draft.checked, carried)]
        beyond = own.start + np.flatnonzero(((times >= edge) & (times < limit))[::step])
        if len(beyond):
            draft.replace_beats(slice(beyond[0], beyond[-1] + 1), carried, np.ones(len(carried), np.int64))
    draft.count_on(draft.nearest_beat(step * seam[-1]), restarts=draft.restarts, step=step)
