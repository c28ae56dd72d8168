"""Source separation metrics: SI-SDR, and how well drum attacks are preserved."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

#: A stem this many decibels below the other is as good as silent, and SI-SDR says nothing of such a clip.
SILENT_DB = 30.0
_LIMIT = 1e-10  # keeps a ratio within 100 dB


class Attacks(NamedTuple):
    """Means over the strokes, in decibels against the true stem; 0 is faithful.

    Attributes:
        level: of the 10 ms after a stroke begins.
        rise: from the 10 ms before it to those after. Pre-echo, leaked voice and a dulled stroke lower it.
    """

    level: float
    rise: float


def si_sdr(estimate: np.ndarray, reference: np.ndarray) -> float:
    """Return the scale-invariant signal-to-distortion ratio, -100 to 100 dB; NaN if `reference` is silent."""
    estimate, reference = np.asarray(estimate, dtype=float), np.asarray(reference, dtype=float)
    if not (energy := reference @ reference):
        return math.nan
    target = reference * (estimate @ reference / energy)
    wanted, error = target @ target, np.square(estimate - target).sum()
    return 10 * math.log10(max(wanted / max(error, _LIMIT * wanted), _LIMIT) if wanted else _LIMIT)


def both_sound(stems: Sequence[np.ndarray]) -> bool:
    """Return whether neither stem is `SILENT_DB` below the other."""
    energies = [np.square(stem, dtype=float).sum() for stem in stems]
    return bool(min(energies) > max(energies) * 10 ** (-SILENT_DB / 10))


def improvements(
    estimates: Sequence[np.ndarray], stems: Sequence[np.ndarray], mix: np.ndarray
) -> list[float]:
    """Return each stem's SI-SDR improvement over the mix, in dB; NaN unless `both_sound`."""
    if not both_sound(stems):
        return [math.nan] * len(stems)
    return [si_sdr(found, stem) - si_sdr(mix, stem) for found, stem in zip(estimates, stems, strict=True)]


def attacks(estimate: np.ndarray, reference: np.ndarray, sample_rate: int) -> Attacks:
    """Measure how `estimate` preserves the strokes of `reference`, which are its rises of 6 dB in 10 ms.

    Both are differenced first, so that the ring of a bass stroke does not hide the next attack.
    """
    block = max(round(0.002 * sample_rate), 1)
    if len(reference) <= 10 * block:
        return Attacks(math.nan, math.nan)
    # A floor 40 dB under the mean, so that a stroke out of silence has no endless rise.
    floor = 1e-4 * np.square(np.diff(reference), dtype=float).mean() + 1e-30

    def envelope(sound: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        power = np.square(np.diff(sound), dtype=float)
        power = power[: len(power) // block * block].reshape(-1, block).mean(1)
        level = 10 * np.log10(np.convolve(power, np.full(5, 0.2), "valid") + floor)
        return level[5:], level[5:] - level[:-5]

    (level, rise), (found_level, found_rise) = envelope(reference), envelope(estimate)
    steepest = np.lib.stride_tricks.sliding_window_view(np.pad(rise, 20), 41).max(1)
    strokes = (rise == steepest) & (rise > 6) & (level > 10 * np.log10(floor) + 37)
    if not strokes.any():
        return Attacks(math.nan, math.nan)
    return Attacks(float((found_level - level)[strokes].mean()), float((found_rise - rise)[strokes].mean()))
