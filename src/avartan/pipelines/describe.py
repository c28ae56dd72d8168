"""From audio to tempo, cycle length, subdivision and meter, by two methods that need no training."""

from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np
import soxr
import torch

from avartan.description import Cycle, Description, LocalTempo, MeterScore, Subdivision
from avartan.descriptors.meter import envelopes as meter_features
from avartan.descriptors.meter.analysis import find_meter
from avartan.descriptors.periodicity.analysis import find_periodicity
from avartan.descriptors.periodicity.onsets import FRAMING
from avartan.devices import with_fallback
from avartan.pipelines.inputs import Audio, choose_device, read_samples
from avartan.results import TIME_DECIMALS

SHORTEST = 3.0  # seconds: six beats at the favoured tempo

_Candidate = TypeVar("_Candidate")


def describe(audio: Audio, *, sample_rate: int | None = None, device: str = "auto") -> Description:
    """Find the tempo, the cycle length, the subdivision of the beat and the meter of one recording.

    Silence, a steady sound and a clip of under three seconds give a description with nothing in it.

    Args:
        audio: a path, or samples (mono, or channels first or last) together with `sample_rate`.
        device: `auto`, `cpu`, `cuda` or `mps`.

    Example:
        >>> description = avartan.describe("kriti.mp3")
        >>> description.bpm, description.meter, description.cycle[0].beats, description.subdivision[0].pulses
    """
    where = choose_device(device)
    samples = read_samples(audio, sample_rate=sample_rate, rate=FRAMING.sample_rate)
    duration = len(samples) / FRAMING.sample_rate
    nothing = Description(duration=round(duration, TIME_DECIMALS))
    peak = max(float(samples.max()), -float(samples.min()))
    if duration < SHORTEST or peak < np.finfo(np.float32).tiny:
        return nothing
    samples /= peak  # products of spectra would leave float32 at an odd gain

    envelopes = with_fallback(partial(_envelopes, samples), where)
    attacks = meter_features.find_attacks(envelopes)
    periodicity = with_fallback(
        lambda device: find_periodicity(torch.from_numpy(samples).to(device), attacks=attacks), where
    )
    if periodicity is None:
        return nothing
    # Rounded here and not on writing, so that a description read back is equal to this one.
    description = replace(
        nothing,
        bpm=round(periodicity.bpm, 2),
        cycle=tuple(Cycle(*entry) for entry in _ranked(periodicity.cycle)),
        subdivision=tuple(Subdivision(*entry) for entry in _ranked(periodicity.subdivision)),
        tempo_map=tuple(
            LocalTempo(round(float(time), TIME_DECIMALS), round(float(bpm), 2))
            for time, bpm in periodicity.tempo_map
        ),
        times=tuple(periodicity.beats.round(TIME_DECIMALS).tolist()),
    )
    meter = find_meter(envelopes, attacks=attacks)
    if meter is None:
        return description
    meters = tuple(MeterScore(*entry) for entry in _ranked(meter.scores))
    return replace(description, meter=meters[0].meter, meters=meters, tatum=meter.tatum)


def _envelopes(samples: np.ndarray, device: torch.device) -> np.ndarray:
    rate = meter_features.FRAMING.sample_rate
    resampled = soxr.resample(samples, FRAMING.sample_rate, rate)
    return meter_features.band_envelopes(torch.from_numpy(resampled).to(device))


def _ranked(scores: dict[_Candidate, float]) -> list[tuple[_Candidate, float]]:
    return sorted(((name, round(score, 6)) for name, score in scores.items()), key=lambda entry: -entry[1])
