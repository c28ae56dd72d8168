"""Onset detection and the inter-onset interval histogram (sections 2.1 and 2.2)."""

from itertools import accumulate

import librosa
import numpy as np
from scipy.ndimage import uniform_filter1d

from avartan.descriptors.frames import Framing

# The paper's 1024, 512 and 2048 at 44.1 kHz: the same frames and bins up to 11 kHz, in half the memory.
FRAMING = Framing(sample_rate=22050, window="hamming", size=512, hop=256, fft_size=1024)

_MEAN_FRAMES = 17  # Davies and Plumbley's moving threshold
_RADIUS, _LOOK_BACK, _MARGIN, _DECAY = 3, 9, 0.35, 0.84  # Dixon's w, m·w, δ and α
_MIN_SHARE = 0.05  # of the largest peak


def detection_function(samples: np.ndarray) -> np.ndarray:
    """Return the (frames,) spectral flux Γ of mono `samples` at `FRAMING.sample_rate`."""
    blocks = [
        librosa.onset.onset_strength(S=block, aggregate=np.sum, center=False)[1:]
        for block in FRAMING.blocks(samples, overlap=1)
    ]
    flux = np.concatenate(blocks, dtype=np.float64)
    # The cuts at the two ends are not onsets, and would often be the largest.
    return np.pad(flux[2:-2], 2, mode="edge") if len(flux) > 4 else np.zeros_like(flux)


def rectify(flux: np.ndarray) -> np.ndarray:
    """Return the processed detection function: Γ minus its moving mean, half-wave rectified."""
    return (flux - uniform_filter1d(flux, _MEAN_FRAMES, mode="nearest")).clip(min=0)


def pick_onsets(detection: np.ndarray) -> np.ndarray:
    """Return the frames that pass Dixon's three peak tests and reach 5% of the largest peak."""
    if not detection.std() > 0:
        return np.zeros(0, dtype=np.int64)
    values = (detection - detection.mean()) / detection.std()
    peaks = librosa.util.peak_pick(
        np.pad(values, _LOOK_BACK, mode="edge"),
        pre_max=_RADIUS,
        post_max=_RADIUS + 1,
        pre_avg=_LOOK_BACK,
        post_avg=_RADIUS + 1,
        delta=_MARGIN,
        wait=0,
        sparse=False,
    )[_LOOK_BACK:-_LOOK_BACK]
    high = (values >= _decaying_threshold(values)) & (detection >= _MIN_SHARE * detection.max())
    return np.flatnonzero(peaks & high)


def interval_histogram(onsets: np.ndarray, *, longest: int) -> np.ndarray:
    """Return H, (longest + 1,): the number of pairs of onsets, adjacent or not, at each interval."""
    counts = np.zeros(longest + 1, dtype=np.int64)
    for skip in range(1, len(onsets)):
        intervals = onsets[skip:] - onsets[:-skip]
        if intervals.min() > longest:
            break
        counts += np.bincount(intervals[intervals <= longest], minlength=longest + 1)
    return counts


def _decaying_threshold(values: np.ndarray) -> np.ndarray:
    """Return g(n - 1) for Dixon's third test, where g(n) = max(f(n), α g(n - 1) + (1 - α) f(n))."""

    def step(level: float, value: float) -> float:
        return max(value, _DECAY * level + (1 - _DECAY) * value)

    return np.fromiter(accumulate(values[:-1].tolist(), step, initial=values[0]), float, len(values))
