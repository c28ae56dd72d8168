"""The detection function, its onsets and the histogram of their intervals (sections 2.1 and 2.2)."""

from itertools import accumulate

import numpy as np
import torch
from scipy.ndimage import maximum_filter1d, uniform_filter1d
from torch import Tensor

from avartan.descriptors.frames import Framing

# The paper's 1024, 512 and 2048 at 44.1 kHz: the same frames and bins up to 11 kHz, in half the memory.
FRAMING = Framing(sample_rate=22050, size=512, hop=256, fft_size=1024)

_MEAN_FRAMES = 17  # Davies and Plumbley's moving threshold
_REACH, _LOOK_BACK, _MARGIN, _DECAY = 3, 9, 0.35, 0.84  # Dixon's w, m·w, δ and α
_LEAST_SHARE = 0.05  # of the largest peak


def detection_function(samples: Tensor) -> np.ndarray:
    """Γ, (frames,): the summed rise of the magnitudes, of mono `samples` at `FRAMING.sample_rate`."""
    rises = [block.diff(dim=0).clamp_(min=0).sum(1) for block in FRAMING.blocks(samples, overlap=1)]
    flux = torch.cat(rises).cpu().double().numpy()
    # The cuts at the two ends are no onsets, and would often be the largest.
    return np.pad(flux[2:-2], 2, mode="edge") if len(flux) > 4 else np.zeros_like(flux)


def rectify(flux: np.ndarray) -> np.ndarray:
    """The processed detection function: what Γ has above its moving mean."""
    return (flux - uniform_filter1d(flux, _MEAN_FRAMES, mode="nearest")).clip(min=0)


def pick_onsets(detection: np.ndarray) -> np.ndarray:
    """The frames that pass Dixon's three tests of a peak, and reach 5% of the largest."""
    if not detection.std() > 0:
        return np.zeros(0, dtype=np.int64)
    values = (detection - detection.mean()) / detection.std()
    width = _LOOK_BACK + _REACH + 1
    local_mean = uniform_filter1d(values, width, origin=_LOOK_BACK - width // 2, mode="nearest")
    return np.flatnonzero(
        (values >= maximum_filter1d(values, 2 * _REACH + 1, mode="nearest"))
        & (values >= local_mean + _MARGIN)
        & (values >= _fading_threshold(values))
        & (detection >= _LEAST_SHARE * detection.max())
    )


def interval_histogram(onsets: np.ndarray, *, longest: int) -> np.ndarray:
    """H, (longest + 1,): how many pairs of onsets, neighbours or not, lie so many frames apart."""
    counts = np.zeros(longest + 1, dtype=np.int64)
    for skip in range(1, len(onsets)):
        intervals = onsets[skip:] - onsets[:-skip]
        if intervals.min() > longest:
            break
        counts += np.bincount(intervals[intervals <= longest], minlength=longest + 1)
    return counts


def _fading_threshold(values: np.ndarray) -> np.ndarray:
    """g(n - 1), where g(n) = max(f(n), α g(n - 1) + (1 - α) f(n))."""

    def step(level: float, value: float) -> float:
        return max(value, _DECAY * level + (1 - _DECAY) * value)

    return np.fromiter(accumulate(values[:-1].tolist(), step, initial=values[0]), float, len(values))
