"""Training examples for the separator: augmented remixes of the stems of different recordings."""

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


class StemPool(NamedTuple):
    """One source's cache files, and its sampling weights for the voice and for the accompaniment."""

    recordings: Sequence[Path]
    weight: float
    accompaniment_weight: float


@dataclass(frozen=True, kw_only=True)
class Remixing:
    """Remix augmentations. `speed` and the dB values are limits either way; the rest are probabilities.

    Attributes:
        together: both stems come from the same excerpt, and so are in time and in tune.
        no_voice, no_accompaniment: that stem is silent.
        speed: resampling factor, which changes pitch and tempo alike.
        gain_db: gain of the voice relative to the accompaniment.
        eq_db: gain of each stem at nine frequencies.
        band_limit: the mix is low-passed or high-passed, as on old tape or at a low sample rate.
        hiss: noise is added to the accompaniment.
        limiter: the mix is soft-clipped.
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
    """Items are (2, length) waveforms of voice and accompaniment, fixed by the seed and the index."""

    def __init__(self, pools: Sequence[StemPool], *, length: int, remixing: Remixing, seed: int) -> None:
        self.pools, self.length, self.remixing, self.seed = pools, length, remixing, seed
        # Sample by file size, so that every second of a source is equally likely.
        self._sizes = [
            np.cumsum([path.stat().st_size for path in pool.recordings]).tolist() for pool in pools
        ]
        self._hz = fft.rfftfreq(length, 1 / SAMPLE_RATE).astype(np.float32) + 1
        self._eq_position = np.interp(np.log(self._hz), np.log(_EQ_HZ), np.arange(len(_EQ_HZ)))

    def __getitem__(self, index: int) -> np.ndarray:
        draws, remixing = RandomDraws(f"{self.seed}/{index}"), self.remixing
        spectra = self._excerpt([pool.weight for pool in self.pools], draws)
        solo = not spectra[1].any()
        if not draws.chance(remixing.together) or solo:
            other = self._excerpt([pool.accompaniment_weight for pool in self.pools], draws)
            spectra[1] = other[1]
            if solo or not other[0].any():  # a solo recording has no natural balance with another
                spectra[1] *= (
                    rms(np.abs(spectra[0])) / (rms(np.abs(other[1])) + 1e-9) * draws.gain(-14, 0) or 1
                )
        spectra[0] *= draws.gain(-remixing.gain_db, remixing.gain_db)
        if draws.chance(remixing.no_voice + remixing.no_accompaniment):
            spectra[draws.pick({0: remixing.no_voice, 1: remixing.no_accompaniment})] = 0
        if draws.chance(remixing.hiss):
            hiss = draws.noise(2 * len(self._hz)).view(np.complex64) * self._hz ** -draws.uniform(0, 0.7)
            spectra[1] += hiss * (rms(np.abs(spectra)) / rms(np.abs(hiss)) * draws.gain(-50, -20))
        for spectrum in spectra:
            gains = [draws.gain(-remixing.eq_db, remixing.eq_db) for _ in _EQ_HZ]
            spectrum *= np.interp(self._eq_position, np.arange(len(gains)), gains).astype(np.float32)
        if draws.chance(remixing.band_limit):
            spectra /= 1 + (self._hz / draws.log_uniform(3000, 7900)).clip(0.5, 2) ** draws.choice([6, 40])
        if draws.chance(remixing.band_limit):
            spectra /= 1 + (draws.log_uniform(40, 200) / self._hz) ** 2
        stems = fft.irfft(spectra, self.length)
        stems /= rms(stems.sum(0)) + 1e-12
        if draws.chance(remixing.limiter):
            driven = np.abs(stems.sum(0)) * draws.log_uniform(0.15, 0.6) + 1e-6
            stems *= np.tanh(driven) / driven
        return stems

    def _excerpt(self, weights: list[float], draws: RandomDraws) -> np.ndarray:
        """Return the spectra of a random excerpt's stems, resampled by cutting or padding the spectrum."""
        index = draws.choices(range(len(weights)), weights)[0]
        stems = read_stems(draws.choices(self.pools[index].recordings, cum_weights=self._sizes[index])[0])
        speed = draws.log_uniform(1 / self.remixing.speed, self.remixing.speed)
        span = fft.next_fast_len(round(self.length * speed))
        start = draws.randint(0, max(stems.shape[1] - span, 0))
        cut = stems[:, start : start + span].astype(np.float32)
        spectra = fft.rfft(cut, span)[:, : len(self._hz)]
        return np.pad(spectra, ((0, 0), (0, len(self._hz) - spectra.shape[1])))
