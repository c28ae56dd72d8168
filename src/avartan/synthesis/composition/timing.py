"""Generate beat times: a tempo, with human drift and jitter."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from avartan.errors import InputError
from avartan.io.annotations import read_beats
from avartan.io.folders import find_files
from avartan.synthesis.random_draws import RandomDraws
from avartan.tala import Tala


@dataclass(frozen=True)
class Timeline:
    """Beat times: `times[k]` is beat `k` in seconds. Beat 0 is a sam, at or before the start."""

    tala: Tala
    times: np.ndarray

    @property
    def cycles(self) -> int:
        return (len(self.times) - 1) // self.tala.beats

    @property
    def period(self) -> float:
        """The mean beat period in seconds."""
        return float(self.times[-1] - self.times[0]) / (len(self.times) - 1)

    def seconds(self, beats: ArrayLike) -> np.ndarray:
        """Convert fractional beats to seconds, extrapolating at the mean tempo past either end."""
        positions = np.asarray(beats, dtype=float)
        inside = positions.clip(0, len(self.times) - 1)
        return np.interp(inside, np.arange(len(self.times)), self.times) + (positions - inside) * self.period

    def pulses(self, seconds: float, choices: Sequence[int] = (1, 2, 4, 8, 16, 32)) -> int:
        """Return the subdivision of the beat whose pulse is nearest to `seconds` long."""
        return min(choices, key=lambda count: abs(math.log(self.period / count / seconds)))


def draw_tempo(tala: Tala, draws: RandomDraws, bounds: tuple[float, float]) -> float:
    """Draw a tempo in bpm: often one usual for the tala, otherwise any within `bounds`."""
    median, spread = draws.choice(tala.usual_tempi or [(110, 0.5)])
    usual = draws.lognormvariate(math.log(median), spread)
    anywhere = draws.chance(0.45 if tala.tradition in ("hindustani", "dhrupad") else 0.15)
    return usual if bounds[0] <= usual <= bounds[1] and not anywhere else draws.log_uniform(*bounds)


def read_tempo_curves(folders: Sequence[str | Path]) -> list[np.ndarray]:
    """Return the log beat periods, relative to their median, of each `.beats` file under `folders`."""
    curves = []
    for folder in folders:
        lengths = [np.diff(read_beats(path).times) for path in find_files(folder, suffixes={".beats"})]
        found = [np.log(row / np.median(row)).clip(-0.3, 0.3) for row in lengths if len(row) >= 32]
        if not found:
            raise InputError(f"{folder}: no .beats file of more than 32 beats to take timing from")
        curves += found
    return curves


def make_timeline(
    tala: Tala, bpm: float, draws: RandomDraws, *, start: float, end: float, curves: Sequence[np.ndarray]
) -> Timeline:
    """Return whole cycles that cover `start` to `end` seconds, at a random phase."""
    count = tala.beats * (math.ceil(1.6 * (end - start) * bpm / 60 / tala.beats) + 2)
    if draws.chance(0.12):
        deviation = np.zeros(count)
    elif curves and draws.chance(0.5):
        curve = draws.choice(curves)
        mirrored = np.concatenate([curve, curve[::-1]])
        deviation = mirrored.take(draws.randrange(len(curve)) + np.arange(count), mode="wrap")
        # Taps jitter more than the playing does, by an amount that is too large for fast beats.
        deviation = deviation * draws.uniform(0.4, 0.9) * min(1, 120 / bpm)
    else:
        drift = draws.log_uniform(0.005, 0.04) * draws.random_curve(
            count, every=max(draws.uniform(4, 15) * bpm / 60, 2)
        )
        quickening = draws.uniform(-0.02, 0.12) * np.linspace(0.4, -0.6, count)
        deviation = drift + quickening + draws.arrays.normal(0, draws.log_uniform(0.003, 0.02), count)
    times = np.concatenate([[0], np.cumsum(60 / bpm * np.exp(deviation))])
    times += start - draws.uniform(0, times[tala.beats])
    cycles = min(int(np.searchsorted(times, end)) // tala.beats + 1, count // tala.beats)
    return Timeline(tala, times[: cycles * tala.beats + 1])
