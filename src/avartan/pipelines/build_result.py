"""From counted beats to a `Rhythm`: its sections, and its cycles with their confidence."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from avartan.activations import Activations
from avartan.decoding.postprocess.confidence import cycle_confidences, cycle_starts
from avartan.decoding.postprocess.support import confidence
from avartan.decoding.postprocess.tempo import lay_of, mean_tempo, subdivision, tempo_curve, tempo_jumps
from avartan.decoding.types import Beats
from avartan.results import Candidate, Cycle, Rhythm, Section
from avartan.tala import Tala

# A stretch with no beat is a section of its own when it is longer than both of these.
PAUSE_BEATS = 2.5
PAUSE_SECONDS = 2.0


@dataclass(frozen=True)
class TrackedSegment:
    """Beats in one tala, timed from the start of their `activations`, which is `offset` seconds in.

    Attributes:
        candidates: the talas that were chosen among, best first.
        by_network: whether the activations are a network's, from which a confidence can be had for a cycle.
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


def build_rhythm(counts: Sequence[TrackedSegment], *, whole: Activations) -> Rhythm:
    """Join counts that follow each other in the recording of which `whole` are the activations.

    If those do not tell where there is a pulse, a count is one section that reaches to both ends.
    """
    parts = [
        replace(count, beats=beats)
        for count in counts
        for beats in (_split(count.beats) if whole.pulse is not None else [count.beats])
        if len(beats.times)
    ]
    sections: list[Section] = []
    cycles: list[Cycle] = []
    now = 0.0
    for part, following in zip(parts, [*parts[1:], None], strict=False):
        times = part.beats.times + part.offset
        opening, closing = np.diff(times)[[0, -1]] if len(times) > 1 else (0.0, 0.0)
        if whole.pulse is not None and _is_pause(times[0] - now, opening):
            sections.append(_no_pulse(whole, now, now := float(times[0])))
        end = following.beats.times[0] + following.offset if following else whole.duration
        if whole.pulse is not None and _is_pause(end - times[-1], closing):
            end = times[-1] + max(closing, 0.1)
        own = _cycles(part, end=float(min(end, times[-1] + max(closing, 0.1)))) if part.by_network else []
        sections.append(_section(part, own, start=now, end=float(end)))
        cycles += own
        now = float(end)
    if now < whole.duration or not sections:
        sections.append(_no_pulse(whole, now, whole.duration))
    times = np.concatenate([[], *(part.beats.times + part.offset for part in parts)])
    positions = np.concatenate([np.empty(0, np.int64), *(part.beats.positions for part in parts)])
    return Rhythm(times, positions, tuple(sections), whole.duration, tuple(cycles))


def _is_pause(seconds: float, period: float) -> bool:
    return seconds > max(PAUSE_SECONDS, PAUSE_BEATS * period)


def _split(beats: Beats) -> list[Beats]:
    """At each pause, and at each jump of lay."""
    gaps = np.diff(beats.times)
    beside = np.maximum(np.append(0, gaps[:-1]), np.append(gaps[1:], 0)) if len(gaps) else gaps
    pauses = [at for at in beats.breaks if _is_pause(gaps[at - 1], beside[at - 1])]
    cuts = [0]
    for first, stop in pairwise([0, *pauses, len(beats.times)]):
        cuts += [*(first + at for at in tempo_jumps(beats.times[first:stop])), stop]
    index = np.arange(len(beats.times))
    return [beats.select((index >= first) & (index < stop)) for first, stop in pairwise(cuts)]


def _cycles(count: TrackedSegment, *, end: float) -> list[Cycle]:
    edges = [*(count.beats.times[cycle_starts(count.beats)] + count.offset).tolist(), end]
    named = count.candidates[0].probability if count.candidates else 1.0
    chances = (named * cycle_confidences(count.beats, count.activations)).tolist()
    return [Cycle(*span, chance) for span, chance in zip(pairwise(edges), chances, strict=True)]


def _section(count: TrackedSegment, cycles: Sequence[Cycle], *, start: float, end: float) -> Section:
    times, bpm = count.beats.times, mean_tempo(count.beats.times)
    if count.activations.positions is None and not count.candidates:
        sureness = confidence(count.beats, count.activations)
    else:
        lengths = [cycle.end - cycle.start + 1e-9 for cycle in cycles]
        sureness = float(np.average([cycle.confidence for cycle in cycles], weights=lengths))
    return Section(
        start,
        end,
        count.tala.name or None,
        bpm,
        sureness,
        lay=None if bpm is None or not count.tala.name else lay_of(count.tala, bpm),
        subdivision=subdivision(times, count.activations),
        tempo_curve=tempo_curve(times + count.offset),
        candidates=count.candidates,
    )


def _no_pulse(whole: Activations, start: float, end: float) -> Section:
    if whole.pulse is None:
        return Section(start, end, None, None, 0.0)
    first = min(int(start * whole.fps), len(whole.pulse) - 1)
    return Section(start, end, None, None, 1 - float(whole.pulse[first : int(end * whole.fps) + 1].mean()))
