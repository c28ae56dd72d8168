"""Percussion enhancement: the residual of a harmonic model of the melody (Serra, 1997)."""

import numpy as np

from avartan.descriptors.akshara.frames import (
    BLOCK,
    HOP,
    SAMPLE_RATE,
    WINDOW,
    Floats,
    excerpt,
    hann,
    nearest,
)
from avartan.descriptors.akshara.melody import predominant_pitch

HARMONICS = 30
HIGHEST_HZ = 5000.0
_HOPS = WINDOW // HOP


def enhance_percussion(samples: Floats) -> Floats:
    """The thesis's f_p[n]: the recording less the harmonics of its predominant pitch."""
    return remove_harmonics(samples, predominant_pitch(samples))


def remove_harmonics(samples: Floats, pitch: Floats) -> Floats:
    """Subtract sinusoids at the multiples of `pitch`, which gives Hz for each frame and 0 for none.

    Each harmonic is measured against a carrier that follows the pitch, so that a gamaka does not smear it.
    """
    residual = samples.astype(np.float32)
    voiced = np.flatnonzero(pitch)
    if not len(voiced):
        return residual
    held = pitch[voiced[nearest(voiced.astype(np.float64), np.arange(len(pitch), dtype=np.float64))]]
    for first in range(0, len(pitch), BLOCK):
        sung = excerpt(pitch, first, first + BLOCK + 1)
        if sung.any():
            frames = np.arange(first - _HOPS // 2, first + BLOCK + _HOPS // 2 + 1)
            sound = excerpt(samples, frames[0] * HOP, frames[-1] * HOP)
            part = residual[first * HOP : (first + BLOCK) * HOP]
            part -= _harmonics(sound, held[frames.clip(0, len(held) - 1)], sung)[: len(part)]
    return residual


def _harmonics(sound: Floats, held: Floats, sung: Floats) -> Floats:
    """The melody between the first and last frame of `sung`; the others reach half a window further."""
    ramp = np.arange(HOP) / HOP
    hz = held[:-1, None] + np.diff(held)[:, None] * ramp
    turns = (2 * np.pi * (np.cumsum(hz) / SAMPLE_RATE % 1)).astype(np.float32).reshape(-1, HOP)
    fundamental = np.cos(turns) + np.complex64(1j) * np.sin(turns)
    quarters = hann(WINDOW).reshape(_HOPS, HOP).T.astype(np.complex64)
    fades = np.stack([1 - ramp, ramp]).astype(np.complex64)
    hops = sound.reshape(-1, HOP).astype(np.complex64)
    carrier, melody = np.ones_like(fundamental), np.zeros((len(sung) - 1, HOP), dtype=np.complex64)
    for harmonic in range(1, min(HARMONICS, int(HIGHEST_HZ / sung[sung > 0].min())) + 1):
        carrier *= fundamental
        sums = (hops * carrier) @ quarters
        amplitudes = 2 * np.conj(sum(sums[hop : hop + len(sung), hop] for hop in range(_HOPS)))
        amplitudes *= (sung > 0) & (harmonic * sung <= HIGHEST_HZ)
        envelope = np.stack([amplitudes[:-1], amplitudes[1:]], axis=1) @ fades
        melody += envelope * carrier[_HOPS // 2 : -_HOPS // 2]
    return melody.real.ravel()
