"""Training examples: the voice of one recording over the accompaniment of another, each changed a little."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import fft
from torch.utils.data import Dataset

from avartan.synthesis.dsp import rms
from avartan.synthesis.random_draws import RandomDraws
from avartan.training.separator.sources import SAMPLE_RATE, read_stems

_EQ_HZ = np.geomspace(40, 8000, 9)


class Pool(NamedTuple):
    recordings: Sequence[Path]
    weight: float
    accompaniment_weight: float


@dataclass(frozen=True, kw_only=True)
class Remixing:
    """Spans are the most either way; the rest are chances.

    Attributes:
        together: both stems are from one place in one recording, and so in time and in tune.
        no_voice, no_accompaniment: that stem is silent.
        speed: of playback, which moves pitch and tempo alike.
        gain_db: of the voice against the accompaniment.
        eq_db: of each stem, at nine frequencies.
        band_limit: the mix loses its top or its bottom, as on old tape or at a low sample rate.
        hiss: noise is added to the accompaniment.
        limiter: the peaks of the mix are squashed.
    """

    together: float
    no_voice: float
    no_accompaniment: float
    speed: float
    gain_db: float
    eq_db: float
    band_limit: float
    hiss: float
    limiter: float


class RemixDataset(Dataset):
    """Example `index` is a (2, length) array that the seed fixes: voice, then accompaniment."""

    def __init__(self, pools: Sequence[Pool], *, length: int, remixing: Remixing, seed: int) -> None:
        self.pools, self.length, self.remixing, self.seed = pools, length, remixing, seed
        # By size, so that each second of a source is met equally often.
        self._sizes = [
            np.cumsum([path.stat().st_size for path in pool.recordings]).tolist() for pool in pools
        ]
        self._hz = fft.rfftfreq(length, 1 / SAMPLE_RATE).astype(np.float32) + 1
        self._eq_place = np.interp(np.log(self._hz), np.log(_EQ_HZ), np.arange(len(_EQ_HZ)))

    def __getitem__(self, index: int) -> np.ndarray:
        draws, how = RandomDraws(f"{self.seed}/{index}"), self.remixing
        spectra = self._excerpt([pool.weight for pool in self.pools], draws)
        solo = not spectra[1].any()
        if not draws.chance(how.together) or solo:
            other = self._excerpt([pool.accompaniment_weight for pool in self.pools], draws)
            spectra[1] = other[1]
            if solo or not other[0].any():  # a stem that was recorded alone has no level beside another
                spectra[1] *= (
                    rms(np.abs(spectra[0])) / (rms(np.abs(other[1])) + 1e-9) * draws.gain(-14, 0) or 1
                )
        spectra[0] *= draws.gain(-how.gain_db, how.gain_db)
        if draws.chance(how.no_voice + how.no_accompaniment):
            spectra[draws.pick({0: how.no_voice, 1: how.no_accompaniment})] = 0
        if draws.chance(how.hiss):
            hiss = draws.noise(2 * len(self._hz)).view(np.complex64) * self._hz ** -draws.uniform(0, 0.7)
            spectra[1] += hiss * (rms(np.abs(spectra)) / rms(np.abs(hiss)) * draws.gain(-50, -20))
        for spectrum in spectra:
            gains = [draws.gain(-how.eq_db, how.eq_db) for _ in _EQ_HZ]
            spectrum *= np.interp(self._eq_place, np.arange(len(gains)), gains).astype(np.float32)
        if draws.chance(how.band_limit):
            spectra /= 1 + (self._hz / draws.spread(3000, 7900)).clip(0.5, 2) ** draws.choice([6, 40])
        if draws.chance(how.band_limit):
            spectra /= 1 + (draws.spread(40, 200) / self._hz) ** 2
        stems = fft.irfft(spectra, self.length)
        stems /= rms(stems.sum(0)) + 1e-12
        if draws.chance(how.limiter):
            driven = np.abs(stems.sum(0)) * draws.spread(0.15, 0.6) + 1e-6
            stems *= np.tanh(driven) / driven
        return stems

    def _excerpt(self, odds: list[float], draws: RandomDraws) -> np.ndarray:
        """The spectra of both stems at a random speed: cutting or padding a spectrum resamples it."""
        which = draws.choices(range(len(odds)), odds)[0]
        stems = read_stems(draws.choices(self.pools[which].recordings, cum_weights=self._sizes[which])[0])
        speed = draws.spread(1 / self.remixing.speed, self.remixing.speed)
        span = fft.next_fast_len(round(self.length * speed))
        start = draws.randint(0, max(stems.shape[1] - span, 0))
        cut = stems[:, start : start + span].astype(np.float32)
        found = fft.rfft(cut, span)[:, : len(self._hz)]
        return np.pad(found, ((0, 0), (0, len(self._hz) - found.shape[1])))
