"""Percussion enhancement: the residual of a harmonic model of the melody (Serra, 1997)."""

import numpy as np
from scipy.signal import get_window

from avartan.descriptors.akshara.melody import predominant_pitch
from avartan.descriptors.akshara.onsets import HOP, SAMPLE_RATE, WINDOW
from avartan.descriptors.akshara.peaks import nearest
from avartan.descriptors.frames import BLOCK, Floats, excerpt

HARMONICS = 30
HIGHEST_HZ = 5000.0
_HOPS = WINDOW // HOP


def enhance_percussion(samples: Floats) -> Floats:
    """Return the recording minus the harmonics of its predominant pitch: the thesis's f_p[n]."""
    return remove_harmonics(samples, predominant_pitch(samples))


def remove_harmonics(samples: Floats, pitch: Floats) -> Floats:
    """Subtract sinusoids at the multiples of `pitch`, which gives Hz for each frame and 0 for none.

    Each harmonic is measured against a carrier that follows the pitch, so that a gamaka does not smear it.
    """
    residual = samples.astype(np.float32)
    voiced = np.flatnonzero(pitch)
    if not len(voiced):
        return residual
    filled_pitch = pitch[voiced[nearest(voiced.astype(np.float64), np.arange(len(pitch), dtype=np.float64))]]
    for first in range(0, len(pitch), BLOCK):
        block_pitch = excerpt(pitch, first, first + BLOCK + 1)
        if block_pitch.any():
            frames = np.arange(first - _HOPS // 2, first + BLOCK + _HOPS // 2 + 1)
            sound = excerpt(samples, frames[0] * HOP, frames[-1] * HOP)
            part = residual[first * HOP : (first + BLOCK) * HOP]
            part -= _harmonics(sound, filled_pitch[frames.clip(0, len(filled_pitch) - 1)], block_pitch)[
                : len(part)
            ]
    return residual


def _harmonics(sound: Floats, filled_pitch: Floats, block_pitch: Floats) -> Floats:
    """Synthesise the melody from the first frame of `block_pitch` to its last.

    `sound` and `filled_pitch`, which has no unvoiced frames, extend half a window further on each side.
    """
    ramp = np.arange(HOP) / HOP
    hz = filled_pitch[:-1, None] + np.diff(filled_pitch)[:, None] * ramp
    phase = (2 * np.pi * (np.cumsum(hz) / SAMPLE_RATE % 1)).astype(np.float32).reshape(-1, HOP)
    fundamental = np.cos(phase) + np.complex64(1j) * np.sin(phase)
    quarters = (get_window("hann", WINDOW) * 2 / WINDOW).reshape(_HOPS, HOP).T.astype(np.complex64)
    fades = np.stack([1 - ramp, ramp]).astype(np.complex64)
    hops = sound.reshape(-1, HOP).astype(np.complex64)
    carrier, melody = np.ones_like(fundamental), np.zeros((len(block_pitch) - 1, HOP), dtype=np.complex64)
    for harmonic in range(1, min(HARMONICS, int(HIGHEST_HZ / block_pitch[block_pitch > 0].min())) + 1):
        carrier *= fundamental
        sums = (hops * carrier) @ quarters
        amplitudes = 2 * np.conj(sum(sums[hop : hop + len(block_pitch), hop] for hop in range(_HOPS)))
        amplitudes *= (block_pitch > 0) & (harmonic * block_pitch <= HIGHEST_HZ)
        envelope = np.stack([amplitudes[:-1], amplitudes[1:]], axis=1) @ fades
        melody += envelope * carrier[_HOPS // 2 : -_HOPS // 2]
    return melody.real.ravel()
