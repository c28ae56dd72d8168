"""Mel-band envelopes and their weighted differential (section 2.1)."""

import numpy as np
from scipy.ndimage import convolve1d, maximum_filter1d, uniform_filter1d
from scipy.signal import find_peaks

from avartan.descriptors.frames import Framing

FRAMING = Framing(sample_rate=16000, window="hamming", size=512, hop=80, fft_size=512)
BANDS = 12
_SMOOTHING, _LEFT, _RIGHT = 15, 10, 20  # frames
_RANGE_DB = 60.0
_ATTACK_DB, _MASKED_DB = 1.0, 30.0  # the smallest mean rise; the range below the loudest band
_RIPPLE, _RISE, _ATTACK_GAP = 9, 12, 20  # frames


def band_envelopes(samples: np.ndarray) -> np.ndarray:
    """Return the (frames, bands) smoothed mel envelopes o, in dB, of mono `samples` at 16 kHz.

    Eq. 1 multiplies by a level, so 0 dB must be silence. It is put 60 dB below the mean magnitude, which also
    makes the result independent of the gain.
    """
    bands = np.concatenate([FRAMING.to_mel(block, bands=BANDS).T for block in FRAMING.blocks(samples)])
    # Where the window overlaps an end of the recording, the cut would look like a click.
    if len(bands) > 2 * (edge := FRAMING.size // FRAMING.hop // 2 + 1):
        bands[:edge], bands[-edge:] = bands[edge], bands[-edge - 1]
    floor = float(bands.mean(dtype=np.float64)) * 10 ** (-_RANGE_DB / 20) or 1.0
    decibels = 20 * np.log10(1 + bands / floor)
    # The falling half of a raised cosine: an attack passes at once, and its decay is drawn out.
    kernel = 1 + np.cos(np.pi * np.arange(_SMOOTHING) / _SMOOTHING)
    return convolve1d(decibels, kernel / kernel.sum(), axis=0, origin=-(_SMOOTHING // 2), mode="nearest")


def weighted_differential(envelopes: np.ndarray) -> np.ndarray:
    """Return each frame's rise over the mean of the 10 before it, times the mean of the 20 after (Eq. 1)."""
    return (envelopes - _mean_before(envelopes, _LEFT)) * _mean_before(envelopes[::-1], _RIGHT)[::-1]


def find_attacks(envelopes: np.ndarray) -> np.ndarray:
    """Return the times at which the level rises sharply. Silence, steady tones and steady noise have none.

    This is not part of the paper, whose method names a meter whatever it is given.
    """
    # A window this short makes a low tone ripple, above all in the bands that hold only its leakage.
    decibels = np.maximum(envelopes, envelopes.max(1, keepdims=True) - _MASKED_DB)
    recent_max = maximum_filter1d(decibels, _RIPPLE, axis=0, mode="nearest")
    rises = (decibels[_RISE:] - recent_max[:-_RISE]).clip(min=0).mean(1)
    return (find_peaks(rises, height=_ATTACK_DB, distance=_ATTACK_GAP)[0] + _RISE / 2) / FRAMING.fps


def _mean_before(values: np.ndarray, count: int) -> np.ndarray:
    delayed = np.concatenate([values[:1], values[:-1]])
    return uniform_filter1d(delayed, count, axis=0, origin=(count - 1) // 2, mode="nearest")
