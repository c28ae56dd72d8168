"""Synthetic stems: recorded singing, with its own timing, over synthetic drums and a drone."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from scipy import signal

from avartan.separation.base import Stems
from avartan.synthesis.concert import Renderer
from avartan.synthesis.dsp import at_level, retuned, rms
from avartan.synthesis.instruments.sampled_voice import SampledVoice
from avartan.synthesis.instruments.sound_library import Part
from avartan.synthesis.random_draws import RandomDraws
from avartan.synthesis.room import Room

#: Raise it when a seed's audio changes, so that cached stems are rendered again.
SINGING_VERSION = 1


def without_drone(samples: np.ndarray, rate: int) -> np.ndarray:
    """Suppress stationary partials, or a tanpura behind a recorded singer would be labelled as voice."""
    size = round(0.128 * rate)
    frames = {"nperseg": size, "noverlap": 3 * size // 4}
    spectrum = signal.stft(samples, **frames)[2]
    power = np.square(np.abs(spectrum)) + 1e-20
    steady = np.quantile(power, 0.4, axis=1, keepdims=True)
    mask = 1 / (1 + np.square(12 * steady / power, dtype=float))
    # Between phrases the mask passes only the drone's swell, so mute those frames.
    share = (mask * power).sum(0) / power.sum(0)
    mask *= np.clip(share / 0.3, 0, 1) ** 2
    return signal.istft(spectrum * mask, **frames)[1][: len(samples)].astype(np.float32)


class SingingRenderer:
    """Renders stems of recorded singing over a synthetic concert. `sounds` must include recorded voices."""

    def __init__(
        self,
        *,
        talas: Mapping[str, float],
        seconds: float,
        sample_rate: int,
        sounds: Sequence[str | Path],
        part: Part,
    ) -> None:
        self.concerts = Renderer(
            talas=talas, seconds=seconds, sample_rate=sample_rate, sounds=sounds, part=part
        )
        self.rate, self.library = sample_rate, self.concerts.library

    @property
    def recipe(self) -> tuple:
        return SINGING_VERSION, self.concerts.recipe

    def render(self, seed: str) -> Stems:
        # The concert's own melody is dropped, since it may be an instrument.
        stems, draws = self.concerts.render(seed).stems, RandomDraws(f"{seed}/singing")
        accompaniment = stems["drums"] + stems["ambience"]
        length = len(accompaniment)
        # Between uniform over folders and uniform over files, so that no singer dominates.
        files = draws.choices(self.library.voices, [len(files) ** 0.3 for files in self.library.voices])[0]
        sung = without_drone(SampledVoice(files, self.library, draws, self.rate).sound, self.rate)
        # Dhrupad is sung lower than most of what is recorded.
        voice = np.resize(retuned(sung, draws.log_uniform(0.72, 1.1)), length)
        if draws.chance(0.35):
            voice = voice + self._in_unison(voice, draws) * np.float32(draws.gain(-8, 0))
        voice = Room(draws, self.rate).place(voice)
        return Stems(at_level(voice, (rms(accompaniment) or 0.1) * draws.gain(-3, 9)), accompaniment)

    def _in_unison(self, voice: np.ndarray, draws: RandomDraws) -> np.ndarray:
        """Return a second singer: a copy with a drifting delay, which also detunes it."""
        positions = np.arange(len(voice))
        lag = draws.uniform(0.02, 0.12) + 0.002 * draws.random_curve(len(voice), every=0.25 * self.rate)
        return np.interp(positions - lag * self.rate, positions, voice).astype(np.float32)
