"""Tempo induction (section 2.2), by the general state of Davies and Plumbley's beat tracker."""

from functools import cache

import librosa
import numpy as np

from avartan.descriptors.periodicity.onsets import FRAMING

WINDOW, HOP = 512, 128  # frames: 6 s, every 1.5 s
PERIODS = np.arange(1, 128)  # the fourth tooth of a longer one would leave the window
_RAYLEIGH_PEAK = 43  # frames: 120 beats a minute
_TEETH = 4
_SAME_TEMPO = 0.1


def to_bpm(period: float) -> float:
    """Convert a period in frames to beats a minute (Eq. 1)."""
    return 60 * FRAMING.fps / period


def tempo_map(detection: np.ndarray) -> np.ndarray:
    """Return the (windows, periods) salience of each of `PERIODS`. Window `i` starts at frame `i * HOP`."""
    padded = np.pad(detection, (0, max(WINDOW - len(detection), 0)))
    windows = librosa.util.frame(padded, frame_length=WINDOW, hop_length=HOP, axis=0)
    return librosa.autocorrelate(windows) / (WINDOW - np.arange(WINDOW)) @ _weighted_combs()


def vote(salience: np.ndarray) -> int:
    """Return τp, the period that wins most windows of a tempo map. A tie goes to the more salient."""
    votes = np.bincount(salience.argmax(1), minlength=len(PERIODS))
    return int(PERIODS[np.lexsort((salience.sum(0), votes))[-1]])


def refine_period(period: int, beats: np.ndarray) -> float:
    """Return the mean of the beat intervals near `period`: whole frames are over 2% apart at 120 bpm."""
    intervals = np.diff(beats)
    near = intervals[np.abs(intervals - period) <= max(_SAME_TEMPO * period, 1)]
    return float(near.mean()) if len(near) else float(period)


@cache
def _weighted_combs() -> np.ndarray:
    """Return (lags, periods) comb filters. Tooth `p` is 2p - 1 lags wide, as a period is a whole frame."""
    lags = np.arange(WINDOW)[:, None]
    combs = sum((np.abs(lags - p * PERIODS) < p) / (2 * p - 1) for p in range(1, _TEETH + 1))
    return combs * PERIODS / _RAYLEIGH_PEAK**2 * np.exp(-(PERIODS**2) / (2 * _RAYLEIGH_PEAK**2))
