"""The `describe` pipeline: tempo, cycle length, subdivision and meter, by two untrained methods."""

from dataclasses import replace
from typing import TypeVar

import numpy as np
import soxr

from avartan.description import Cycle, Description, LocalTempo, MeterScore, Subdivision
from avartan.descriptors.meter import envelopes as meter_features
from avartan.descriptors.meter.analysis import find_meter
from avartan.descriptors.periodicity.analysis import find_periodicity
from avartan.descriptors.periodicity.onsets import FRAMING
from avartan.pipelines.inputs import Audio, choose_device, read_samples
from avartan.results import TIME_DECIMALS

SHORTEST = 3.0  # seconds: six beats at the favoured tempo

_Candidate = TypeVar("_Candidate")


def describe(audio: Audio, *, sample_rate: int | None = None, device: str = "auto") -> Description:
    """Estimate the tempo, the cycle length, the subdivision of the beat and the meter of one recording.

    Silence, a steady sound and a clip of under three seconds give an empty description.

    Args:
        audio: a path, or samples (mono, or channels first or last) together with `sample_rate`.
        sample_rate: of the samples, in Hz.
        device: `auto`, `cpu`, `cuda` or `mps`. Only the beat similarity matrices are computed there.

    Returns:
        The tempo, the beats, and ranked candidates for the cycle, the subdivision and the meter.

    Example:
        >>> description = avartan.describe("kriti.mp3")
        >>> description.bpm, description.meter, description.cycle[0].beats, description.subdivision[0].pulses
    """
    where = choose_device(device)
    samples = read_samples(audio, sample_rate=sample_rate, rate=FRAMING.sample_rate)
    duration = len(samples) / FRAMING.sample_rate
    empty = Description(duration=round(duration, TIME_DECIMALS))
    peak = max(float(samples.max()), -float(samples.min()))
    if duration < SHORTEST or peak < np.finfo(np.float32).tiny:
        return empty
    samples /= peak  # products of spectra would overflow or underflow float32 at an extreme gain

    envelopes = meter_features.band_envelopes(
        soxr.resample(samples, FRAMING.sample_rate, meter_features.FRAMING.sample_rate)
    )
    attacks = meter_features.find_attacks(envelopes)
    periodicity = find_periodicity(samples, attacks=attacks, device=where)
    if periodicity is None:
        return empty
    # Rounded here and not on writing, so that a description read back is equal to this one.
    description = replace(
        empty,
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


def _ranked(scores: dict[_Candidate, float]) -> list[tuple[_Candidate, float]]:
    return sorted(((name, round(score, 6)) for name, score in scores.items()), key=lambda entry: -entry[1])
