"""Track or segment a whole recording for the workbench, with progress, and keep the user's corrections."""

import copy
import math
from collections.abc import Callable
from dataclasses import replace
from itertools import count
from pathlib import Path

import numpy as np
from torch import nn

from avartan.io.audio import rough_seconds
from avartan.io.corrections import Corrections
from avartan.lay_choices import ROLES
from avartan.pipelines.inputs import read_samples
from avartan.pipelines.segment import Segmenter
from avartan.pipelines.track import Tracker
from avartan.results import Rhythm
from avartan.segmentation import Segmentation
from avartan.tala import find_tala, find_talas
from avartan.workbench.editing import dhrupad_edits, rebuild
from avartan.workbench.editing.activation_cache import ActivationCache
from avartan.workbench.editing.beat_draft import BeatDraft
from avartan.workbench.editing.beat_edits import Retrack
from avartan.workbench.editing.draft import Draft, S, clock
from avartan.workbench.editing.retrack import retrack

Progress = Callable[[float, str], None]

# Rough numbers of calls to the networks' layers for each second of audio, which pace the progress bar.
_TRACK_CALLS, _SEGMENT_CALLS = 0.8, 1.0


def track_recording(
    audio: Path, *, tala: str | None, tracker: Tracker, cache: ActivationCache, progress: Progress
) -> Rhythm:
    """Return what `avartan track` gives, and leave the spectrogram in the cache."""
    find_talas(tala)
    progress(0.0, "Reading the audio")
    rate = tracker.network.features.sample_rate
    samples = read_samples(
        audio, sample_rate=None, rate=rate, progress=lambda done: progress(0.1 * done, "Reading the audio")
    )
    progress(0.1, "Computing the spectrogram")
    cache.spectrogram(samples)
    watched = copy.copy(tracker)  # other threads use the tracker meanwhile
    watched.network = copy.deepcopy(tracker.network)
    tick = _ticker(progress, "Tracking", 0.15, 0.8, expected=50 + _TRACK_CALLS * len(samples) / rate)
    _call_after_each_layer(watched.network, tick)
    return watched.track(samples, sample_rate=rate, tala=tala)


def segment_recording(audio: Path, *, progress: Progress) -> Segmentation:
    """Return what `avartan segment` gives."""
    progress(0.0, "Reading the audio")
    segmenter = Segmenter()
    expected = 50 + _SEGMENT_CALLS * min(rough_seconds(audio), 3600)
    tick = _ticker(progress, "Finding the sections", 0.05, 0.95, expected=expected)
    separating = [each for each in vars(segmenter.separator).values() if isinstance(each, nn.Module)]
    for network in (*separating, *map(segmenter.network, ROLES)):
        _call_after_each_layer(network, tick)
    return segmenter.segment(audio)


def fill_cache(rhythm: Rhythm, cache: ActivationCache, progress: Progress, *, start: float = 0.0) -> None:
    """Cache the activations of every section under its own tala. `progress` runs from `start` to 1."""
    progress(start, "Preparing for edits")
    cache.spectrogram()
    cache.front_end()

    def tick(time: float) -> None:
        progress(start + (1 - start) * min(time / rhythm.duration, 1), "Preparing for edits")

    for section in rhythm.sections:
        try:
            tala = find_tala(section.tala or "")
        except ValueError:  # an alap, or a tala of the caller's own
            continue
        cache.fill(tala, section.start - 1, section.end + 1, tick)


def with_corrected_beats(
    fresh: Rhythm, earlier: Corrections, *, tracker: Tracker, cache: ActivationCache, progress: Progress
) -> tuple[Corrections, list[str]]:
    """Return a new result in which the corrected sections stay, tracked again around what is fixed."""
    old = earlier.tracked
    assert isinstance(old, Rhythm)
    draft = BeatDraft(old, earlier.fixed)
    stretches = _corrected_stretches(draft)
    for start, end in _between(stretches, draft.duration):
        _paste(draft, fresh.sections, start, end)
        inside = (fresh.times >= start) & (fresh.times < end)
        draft.replace_beats(draft.beats_in(start, end), fresh.times[inside], fresh.positions[inside])
        cycles = [each for each in fresh.cycles if start <= each.start < end]
        cycles = [each._replace(end=min(each.end, end)) for each in cycles]
        draft.cycles = sorted([*(each for each in draft.cycles if not start <= each.start < end), *cycles])
    draft.decoded = list(draft.cycles)
    kept = [each for each in draft.sections if each.tala and any(a <= each.start < b for a, b in stretches)]
    for passage in dict.fromkeys(draft.passage_at(section.start) for section in kept):
        progress(0.8, "Tracking around the corrections")
        retrack(draft, Retrack(passage.start, passage.end), tracker=tracker, cache=cache)
    for section in kept:
        middle = (section.start + section.end) / 2
        if (
            other := next(each.tala for each in fresh.sections if each.end > middle)
        ) != section.tala and other:
            draft.notices.append(
                f"The section at {clock(section.start)} has corrections, so it stays in {section.tala}, "
                f"and not {other}."
            )
    return rebuild.finish(draft), draft.notices


def with_corrected_sections(fresh: Segmentation, earlier: Corrections) -> Corrections:
    """Return a new segmentation in which the corrected sections stay."""
    old = earlier.tracked
    assert isinstance(old, Segmentation)
    draft = Draft(old.sections, earlier.fixed)
    for start, end in _between(_corrected_stretches(draft), draft.duration):
        _paste(draft, fresh.sections, start, end)
    curve = tuple(point for point in fresh.tempo_curve if point.time <= old.duration)
    return dhrupad_edits.finish(draft, replace(old, tempo_curve=curve))


def _corrected_stretches(draft: Draft[S]) -> list[tuple[float, float]]:
    return [(each.start, each.end) for each in draft.sections if draft.is_corrected(each.start, each.end)]


def _between(stretches: list[tuple[float, float]], duration: float) -> list[tuple[float, float]]:
    edges = np.reshape([0.0, *np.ravel(stretches), duration], (-1, 2)).tolist()
    return [(start, end) for start, end in edges if start < end]


def _paste(draft: Draft[S], sections: tuple[S, ...], start: float, end: float) -> None:
    """Replace the draft's sections between two of its boundaries by those parts of `sections`."""
    parts = [each for each in sections if each.start < end and each.end > start] or [sections[-1]]
    parts[0] = replace(parts[0], start=start)
    parts[-1] = replace(parts[-1], end=end)
    draft.sections[draft.cut(start) : draft.cut(end)] = parts


def _ticker(
    progress: Progress, message: str, start: float, end: float, *, expected: float
) -> Callable[[], None]:
    """Return a function whose calls move the progress from `start` towards `end`, without reaching it."""
    calls = count(1)
    return lambda: progress(end - (end - start) * math.exp(-2 * next(calls) / expected), message)


def _call_after_each_layer(network: nn.Module, tick: Callable[[], None]) -> None:
    def hook(*_: object) -> None:
        tick()  # whatever a hook returns would replace the layer's output

    for layer in network.modules():
        if isinstance(layer, nn.Linear | nn.Conv1d | nn.Conv2d):
            layer.register_forward_hook(hook)
