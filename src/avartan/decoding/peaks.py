"""Peak picking: local maxima that exceed a moving mean by a threshold."""

from collections.abc import Callable, Sequence

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import avg_pool1d, pad

from avartan.decoding.settings import DecoderSettings

THRESHOLDS = (0.01, 0.02, 0.03, 0.05, 0.075, *(step / 20 for step in range(2, 19)))


def local_maxima(curve: Tensor, *, radius: int) -> Tensor:
    """Return a (frames,) mask of the maxima within `radius` frames; of equal ones, the earliest."""
    windows = pad(curve, (radius, radius), value=-torch.inf).unfold(0, 2 * radius + 1, 1)
    return (curve > windows[:, :radius].amax(1)) & (curve >= windows[:, radius + 1 :].amax(1))


def find_peaks(curve: Tensor, *, fps: float, settings: DecoderSettings) -> tuple[np.ndarray, np.ndarray]:
    """Return the seconds of each local maximum of a (frames,) curve, and its height over the moving mean."""
    if not len(curve):
        return np.empty(0), np.empty(0)
    radius = max(1, round(settings.peak_distance * fps))
    half = min(round(settings.mean_window * fps / 2), len(curve) - 1)
    padded = pad(torch.stack([curve, torch.ones_like(curve)]), (half, half))
    total, share = avg_pool1d(padded, 2 * half + 1, stride=1)
    frames = local_maxima(curve, radius=radius).nonzero()[:, 0]

    # A flat top is timed at its middle.
    ahead = pad(curve, (0, 2 * radius), value=-1.0).unfold(0, 2 * radius + 1, 1)[frames]
    flat = (ahead == ahead[:, :1]).int().cumprod(1).sum(1)
    times = (frames.cpu().numpy() + (flat.cpu().numpy() - 1) / 2) / fps
    return times, (curve - total / share)[frames].cpu().numpy()


def pick_peaks(curve: Tensor, *, fps: float, threshold: float, settings: DecoderSettings) -> np.ndarray:
    """Return the seconds of the local maxima that exceed the moving mean by `threshold`."""
    times, heights = find_peaks(curve, fps=fps, settings=settings)
    return times[heights > threshold]


def tune_threshold(
    curves: Sequence[Tensor],
    fps: float,
    score: Callable[[list[np.ndarray]], float],
    *,
    settings: DecoderSettings | None = None,
) -> float:
    """Return the threshold for `pick_peaks` that scores best; of several that tie, the middle one.

    Args:
        curves: (frames,) activations of one output, for each validation clip.
        fps: Frames a second.
        score: Takes the picked seconds of every curve; higher is better.
        settings: Gives the peak distance and the moving mean's length.
    """
    peaks = [find_peaks(curve.float(), fps=fps, settings=settings or DecoderSettings()) for curve in curves]
    scores = np.array([score([times[heights > level] for times, heights in peaks]) for level in THRESHOLDS])
    scores = np.nan_to_num(scores, nan=-np.inf)
    best = np.flatnonzero(scores == scores.max())
    return THRESHOLDS[best[len(best) // 2]]
