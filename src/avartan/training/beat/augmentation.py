"""Data augmentation on (frames, bands) spectrograms in dB."""

from dataclasses import dataclass

import numpy as np

from avartan.features.spectrogram import SILENCE_DB


def resample_axis(spectrogram: np.ndarray, indices: np.ndarray, axis: int) -> np.ndarray:
    """Interpolate `spectrogram` linearly at fractional indices along `axis`, clamped to its edges."""
    last = spectrogram.shape[axis] - 1
    indices = indices.clip(0, last)
    below = indices.astype(int)
    share = np.expand_dims((indices - below).astype(np.float32), 1 - axis)
    lower, upper = spectrogram.take(below, axis), spectrogram.take(np.minimum(below + 1, last), axis)
    return lower + share * (upper - lower)


def mixed(first: np.ndarray, second: np.ndarray, *, balance_db: float) -> np.ndarray:
    """Add two spectrograms by power, with the second `balance_db` louder. The louder keeps its level."""
    both = np.stack([first - max(balance_db, 0), second + min(balance_db, 0)]).astype(np.float32)
    return np.maximum(10 * np.log10(np.exp(both * np.float32(np.log(10) / 10)).sum(0)), SILENCE_DB)


def warped_steps(count: int, rng: np.random.Generator, *, fps: float) -> np.ndarray:
    """Return `count` rising frame indices from 0, at a speed that varies enough to destroy any pulse."""
    knots = np.cumsum(rng.uniform(0.25, 1.1, int(count / fps * 4) + 2)) * fps
    speeds = np.exp(np.interp(np.arange(count), knots, rng.uniform(-0.95, 0.5, len(knots))))
    return np.cumsum(speeds) - speeds[0]


@dataclass(frozen=True)
class Augmentation:
    """The strength or probability of each augmentation. Every default means no change.

    Attributes:
        stretch: largest change of tempo, as a factor.
        shift_bands: largest transposition, in bands.
        gain_db: largest change of level.
        eq_db: standard deviation of a smooth random equaliser.
        band_limit: chance that the lowest or the highest bands are rolled off.
        band_mask: chance that a few neighbouring bands are flattened.
        unknown_tala: chance that the network is not conditioned on the tala.
        splice: chance that an example changes midway to any other recording; it is then unconditioned.
        rebalance: chance that a recording which has stems is remixed with its drums softer or louder.
        crop: chance that an example is made of cuts of a few seconds, as short clips are.
    """

    stretch: float = 1.0
    shift_bands: float = 0.0
    gain_db: float = 0.0
    eq_db: float = 0.0
    band_limit: float = 0.0
    band_mask: float = 0.0
    unknown_tala: float = 0.0
    splice: float = 0.0
    rebalance: float = 0.0
    crop: float = 0.0

    def draw_speed(self, rng: np.random.Generator) -> float:
        return float(self.stretch ** rng.uniform(-1, 1))

    def colour(self, spectrogram: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Apply the changes along frequency: transposition, gain, equaliser, roll-off and band mask."""
        count = spectrogram.shape[1]
        bands = np.arange(count)
        if self.shift_bands:
            spectrogram = resample_axis(spectrogram, bands + rng.uniform(-1, 1) * self.shift_bands, 1)
        curve = np.interp(bands, np.linspace(0, count - 1, 7), rng.normal(0, self.eq_db, 7))
        curve += rng.uniform(-1, 1) * self.gain_db
        if rng.random() < self.band_limit:
            curve -= rng.uniform(1, 5) * np.maximum(bands - rng.uniform(0.62, 1) * count, 0)
        if rng.random() < self.band_limit:
            curve -= rng.uniform(0.5, 2) * np.maximum(rng.uniform(0, 0.25) * count - bands, 0)
        coloured = np.maximum(spectrogram + curve.astype(np.float32), np.minimum(spectrogram, SILENCE_DB))
        if rng.random() < self.band_mask:
            width = rng.integers(1, count // 8 + 2)
            first = rng.integers(count - width + 1)
            coloured[:, first : first + width] = coloured[:, first : first + width].mean(0)
        return coloured
