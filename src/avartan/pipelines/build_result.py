"""Assemble decoded beats into a `Rhythm`, with its sections, cycles and confidences."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from avartan.activations import Activations
from avartan.decoding.pins.confidence import anchored_confidences, wholly_pinned
from avartan.decoding.pins.types import NO_PINS, SAME_SECONDS, Pins, nearest
from avartan.decoding.postprocess.confidence import confidence, cycle_confidences, cycle_starts
from avartan.decoding.postprocess.tempo import lay_of, mean_tempo, subdivision, tempo_curve, tempo_jumps
from avartan.decoding.types import Beats
from avartan.results import Candidate, Cycle, Rhythm, Section
from avartan.tala import Tala

# A span with no beat is a section of its own when it is longer than both of these.
PAUSE_BEATS = 2.5
PAUSE_SECONDS = 2.0


@dataclass(frozen=True)
class TrackedSegment:
    """Beats in one tala, timed from the start of their `activations`, which begin at `offset` seconds.

    Attributes:
        candidates: The talas that recognition considered, best first.
        by_network: Whether the activations are a network's beat and sam, which cycle confidences need.
    """

    tala: Tala
    beats: Beats
    activations: Activations
    offset: float = 0.0
    candidates: tuple[Candidate, ...] = ()
    by_network: bool = True

    @property
    def end(self) -> float:
        return self.offset + self.activations.duration


def build_rhythm(
    segments: Sequence[TrackedSegment],
    *,
    whole: Activations,
    pins: Pins = NO_PINS,
    sams: Sequence[float] = (),
) -> Rhythm:
    """Join consecutive segments of a recording, whose full-length activations are `whole`.

    Without a pulse activation there are no pauses: a single segment is one section from end to end. The
    `pins` and tapped `sams`, which the beats already meet, add to the confidence of the cycles.
    """
    parts = [
        replace(segment, beats=beats)
        for segment in segments
        for beats in (_split(segment.beats) if whole.pulse is not None else [segment.beats])
        if len(beats.times)
    ]
    sections: list[Section] = []
    cycles: list[Cycle] = []
    now = 0.0
    for part, following in zip(parts, [*parts[1:], None], strict=False):
        times = part.beats.times + part.offset
        first_period, last_period = np.diff(times)[[0, -1]] if len(times) > 1 else (0.0, 0.0)
        if whole.pulse is not None and _is_pause(times[0] - now, first_period):
            sections.append(_no_pulse(whole, now, now := float(times[0])))
        end = following.beats.times[0] + following.offset if following else whole.duration
        if whole.pulse is not None and _is_pause(end - times[-1], last_period):
            end = times[-1] + max(last_period, 0.1)
        cycles_end = float(min(end, times[-1] + max(last_period, 0.1)))
        own = _cycles(part, end=cycles_end, pins=pins, sams=sams) if part.by_network else []
        sections.append(_section(part, own, start=now, end=float(end), pinned=bool(pins)))
        cycles += own
        now = float(end)
    if now < whole.duration or not sections:
        sections.append(_no_pulse(whole, now, whole.duration))
    times = np.concatenate([[], *(part.beats.times + part.offset for part in parts)])
    positions = np.concatenate([np.empty(0, np.int64), *(part.beats.positions for part in parts)])
    times[nearest(times, pins.times)] = pins.times  # adding the offsets has rounded them
    return Rhythm(times, positions, tuple(sections), whole.duration, tuple(cycles))


def _is_pause(seconds: float, period: float) -> bool:
    return seconds > max(PAUSE_SECONDS, PAUSE_BEATS * period)


def _split(beats: Beats) -> list[Beats]:
    """Split the beats at each pause and at each jump in tempo."""
    gaps = np.diff(beats.times)
    beside = np.maximum(np.append(0, gaps[:-1]), np.append(gaps[1:], 0)) if len(gaps) else gaps
    pauses = [at for at in beats.breaks if _is_pause(gaps[at - 1], beside[at - 1])]
    cuts = [0]
    for first, stop in pairwise([0, *pauses, len(beats.times)]):
        cuts += [*(first + at for at in tempo_jumps(beats.times[first:stop])), stop]
    index = np.arange(len(beats.times))
    return [beats.select((index >= first) & (index < stop)) for first, stop in pairwise(cuts)]


def _cycles(segment: TrackedSegment, *, end: float, pins: Pins, sams: Sequence[float]) -> list[Cycle]:
    edges = [*(segment.beats.times[cycle_starts(segment.beats)] + segment.offset).tolist(), end]
    tala_probability = segment.candidates[0].probability if segment.candidates else 1.0
    if pins or sams:
        first, last = segment.beats.times[[0, -1]] + segment.offset
        own = pins.between(first - SAME_SECONDS, last + SAME_SECONDS).from_offset(segment.offset)
        taps = np.subtract(sams, segment.offset)
        probabilities = tala_probability * anchored_confidences(
            segment.beats, segment.activations, pins=own, sams=taps, cycle=segment.tala.beats
        )
        probabilities[wholly_pinned(segment.beats, own)] = 1
    else:
        probabilities = tala_probability * cycle_confidences(segment.beats, segment.activations)
    return [
        Cycle(*span, probability)
        for span, probability in zip(pairwise(edges), probabilities.tolist(), strict=True)
    ]


def _section(
    segment: TrackedSegment, cycles: Sequence[Cycle], *, start: float, end: float, pinned: bool
) -> Section:
    times, bpm = segment.beats.times, mean_tempo(segment.beats.times)
    if segment.activations.positions is None and not segment.candidates and not (pinned and cycles):
        section_confidence = confidence(segment.beats, segment.activations)
    else:
        lengths = [cycle.end - cycle.start + 1e-9 for cycle in cycles]
        section_confidence = float(np.average([cycle.confidence for cycle in cycles], weights=lengths))
    return Section(
        start,
        end,
        segment.tala.name or None,
        bpm,
        section_confidence,
        lay=None if bpm is None or not segment.tala.name else lay_of(segment.tala, bpm),
        subdivision=subdivision(times, segment.activations),
        tempo_curve=tempo_curve(times + segment.offset),
        candidates=segment.candidates,
    )


def _no_pulse(whole: Activations, start: float, end: float) -> Section:
    if whole.pulse is None:
        return Section(start, end, None, None, 0.0)
    first = min(int(start * whole.fps), len(whole.pulse) - 1)
    return Section(start, end, None, None, 1 - float(whole.pulse[first : int(end * whole.fps) + 1].mean()))
