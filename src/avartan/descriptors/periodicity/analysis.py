"""The whole method (the paper's Figure 1), from audio samples to scored candidates."""

import math
from dataclasses import dataclass

import numpy as np
import torch

from avartan.descriptors.periodicity.beats import beat_strength, track_beats
from avartan.descriptors.periodicity.candidates import COMB_BEATS, cycle_scores, subdivision_scores
from avartan.descriptors.periodicity.onsets import (
    FRAMING,
    detection_function,
    interval_histogram,
    pick_onsets,
    rectify,
)
from avartan.descriptors.periodicity.similarity import similarity_by_lag
from avartan.descriptors.periodicity.tempo import HOP, PERIODS, WINDOW, refine_period, tempo_map, to_bpm, vote
from avartan.devices import with_fallback

_MIN_ATTACKS = 3  # in a window of the tempo map: two intervals


@dataclass(frozen=True, kw_only=True, eq=False)
class Periodicity:
    """The result. `beats` are in seconds; `tempo_map` has (seconds, bpm) for each window that voted."""

    bpm: float
    beats: np.ndarray
    tempo_map: list[tuple[float, float]]
    cycle: dict[int, float]
    subdivision: dict[int, float]


def find_periodicity(samples: np.ndarray, *, attacks: np.ndarray, device: torch.device) -> Periodicity | None:
    """Estimate tempo, beats, cycle and subdivision of mono `samples` at 22.05 kHz; None with no pulse.

    Args:
        attacks: ascending times at which a sound begins. The method would find a tempo in the ripple of a
            steady tone, so only the windows that hold a few attacks vote.
        device: where the beat similarity matrices are computed.
    """
    detection = rectify(detection_function(samples))
    salience = tempo_map(detection)
    starts = np.arange(len(salience)) * HOP
    first, stop = np.searchsorted(attacks * FRAMING.fps, [starts, starts + WINDOW])
    voting = (stop - first >= _MIN_ATTACKS) & (salience.max(1) > 0)
    if not voting.any():
        return None
    whole_period = vote(salience[voting])

    strength = beat_strength(detection, period=whole_period)
    beats = track_beats(strength, period=whole_period)
    # The tracker continues through silence: drop its beats before the first attack and after the last.
    since, until = attacks[[0, -1]] * FRAMING.fps
    beats = beats[(beats > since - whole_period / 2) & (beats < until + whole_period / 2)]
    period = refine_period(whole_period, beats)

    similarity = with_fallback(
        lambda where: similarity_by_lag(samples, beats, weights=strength[beats], device=where), device
    )
    histogram = interval_histogram(pick_onsets(detection), longest=math.ceil(COMB_BEATS * period))
    centres = (starts + min(WINDOW, len(detection)) / 2) / FRAMING.fps
    winners = PERIODS[salience.argmax(1)]
    return Periodicity(
        bpm=to_bpm(period),
        beats=beats / FRAMING.fps,
        tempo_map=[(time, to_bpm(won)) for time, won in zip(centres[voting], winners[voting], strict=True)],
        cycle=cycle_scores(similarity),
        subdivision=subdivision_scores(histogram, period=period),
    )
