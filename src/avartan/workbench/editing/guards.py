"""Checks on the beats that are decoded after an edit, so that they change no more than the user meant."""

import copy
from dataclasses import replace

import numpy as np

from avartan.decoding.pins.types import distances
from avartan.errors import InputError
from avartan.io.annotations import Span
from avartan.pipelines.track import Tracker
from avartan.results import Rhythm
from avartan.workbench.editing import spans
from avartan.workbench.editing.beat_draft import BeatDraft, Passage, Times
from avartan.workbench.editing.beat_edits import NUDGE, Retrack

TEMPO_SLACK = 1.2
_FEW_BEATS = 8
_SLACK_SECONDS = 0.5
_AUDIBLE_MOVE = 0.015  # seconds


def refills_the_gap(draft: BeatDraft, job: Retrack, found: Rhythm) -> bool:
    """Return whether the decoder took a dragged beat for its neighbour, and put another where it was."""
    if job.dragged_from is None:
        return False
    reach = NUDGE * draft.period_at(job.start)
    near = np.abs(found.times - job.dragged_from) < reach
    return abs(job.start - job.dragged_from) > 2 * reach and bool(near.any())


def pin_neighbours(draft: BeatDraft, time: float, passage: Passage) -> None:
    own, index = draft.beats_in(passage.start, passage.end), draft.nearest_beat(time)
    beside = draft.times[max(index - 1, own.start) : min(index + 2, own.stop)]
    draft.pins = dict.fromkeys(beside.tolist(), 0) | draft.pins


def span_left_empty(draft: BeatDraft, job: Retrack, found: Rhythm, window: Span) -> Span | None:
    """Return the span that needs beats, if the decoder has dropped weak ones from either end of it.

    That is one which had beats, or which the user has just given a tala.
    """
    wanted = draft.times[draft.beats_in(*window)]
    given = draft.beats_in(job.start, job.end)
    if job.start < job.end and job.anchor is None and given.start == given.stop:
        wanted = np.append(wanted, [job.start, job.end])
    if not len(wanted):
        return None
    first, last = float(wanted.min()), float(wanted.max())
    if len(found.times) < 2:
        return first - _SLACK_SECONDS, last + _SLACK_SECONDS
    period = float(np.median(np.diff(found.times)))
    if max(found.times[0] - first, last - found.times[-1]) < 1.5 * period:
        return None
    return min(first, found.times[0]) - period / 2, max(last, found.times[-1]) + period / 2


def untrimming(tracker: Tracker) -> Tracker:
    """Return a tracker that drops beats only in digital silence."""
    changed = copy.copy(tracker)
    changed.settings = replace(tracker.settings, silence_threshold=0.0)
    return changed


def between(rhythm: Rhythm, start: float, end: float) -> Rhythm:
    inside = (rhythm.times >= start) & (rhythm.times <= end)
    return replace(rhythm, times=rhythm.times[inside], positions=rhythm.positions[inside])


def check_tempo_held(draft: BeatDraft, found: Rhythm, start: float, end: float) -> None:
    """Refuse beats off the tempo that the user has set. Very fast ones can slip out of any `bpm_range`."""
    for first, last in spans.overlapping(draft.tempo_set, start, end):
        span = max(first, start), min(last, end)
        wanted, decoded = np.diff(draft.times[draft.beats_in(*span)]), np.diff(between(found, *span).times)
        if min(len(wanted), len(decoded)) < _FEW_BEATS:
            continue
        if not 1 / TEMPO_SLACK < np.median(decoded) / np.median(wanted) < TEMPO_SLACK:
            raise InputError(f"the tracker cannot follow {60 / np.median(wanted):.0f} beats a minute here")


def report_moves(draft: BeatDraft, old: Times) -> None:
    """Say if a drag has moved many other beats, since most of them are out of view."""
    if (moved := int((distances(draft.times, old) > _AUDIBLE_MOVE).sum())) > _FEW_BEATS:
        draft.notices.append(f"{moved} other beats moved to follow it. Check a cycle to keep it as it is.")
