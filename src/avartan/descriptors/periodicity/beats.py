"""Beat tracking by Ellis's dynamic programming (section 2.2).

`librosa.beat.beat_track` gives other beats: it normalises the detection function before smoothing it, where
the paper does so after, and it picks the last beat by a threshold.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d

TIGHTNESS = 100.0  # Ellis's α


def beat_strength(detection: np.ndarray, *, period: int) -> np.ndarray:
    """Return the detection function, smoothed over a 32nd of a beat and scaled to unit variance."""
    smooth = gaussian_filter1d(detection, period / 32, mode="constant")
    return smooth / (smooth.std() or 1)


def track_beats(strength: np.ndarray, *, period: int) -> np.ndarray:
    """Return the frames t that maximise Σ strength(t_i) - α Σ log²((t_i - t_{i-1}) / period).

    Beats lie half a period to two periods apart. The last is within a period of the end.
    """
    shortest, longest = max(round(period / 2), 1), 2 * period
    intervals = np.arange(shortest, longest + 1)
    penalties = TIGHTNESS * np.log(intervals / period) ** 2
    totals = np.full(longest + len(strength), -np.inf)  # frame t is at t + longest
    previous = np.full(len(strength), -1)
    # No frame depends on one nearer than the shortest interval, so that many are computed at once.
    for first in range(0, len(strength), shortest):
        frames = np.arange(first, min(first + shortest, len(strength)))
        options = totals[frames[:, None] + longest - intervals] - penalties
        best = options.max(1)
        totals[frames + longest] = strength[frames] + best.clip(min=0)
        previous[frames] = np.where(best > 0, frames - intervals[options.argmax(1)], -1)

    last = max(len(strength) - period, 0)
    beats = [last + int(totals[longest + last :].argmax())]
    while previous[beats[-1]] >= 0:
        beats.append(int(previous[beats[-1]]))
    return np.array(beats[::-1])
