"""The tempo states of CNN-BT (Holzapfel and Grill, 2016, sections 4.2 and 5.2), as frames a cycle."""

import math

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

FASTEST_FIRST_BPM = 500.0
SPAN = (0.4, 2.2)  # of the first hypothesis, so that half and double tempo are inside
MODES = 5
FRAMES_AROUND_MODE = 3  # in each beat
INFORMED_TEMPI = 30
INFORMED_SPAN = (0.8, 1.2)


def cycle_frames(bpm: NDArray[np.float64], *, beats: int, fps: float) -> NDArray[np.int64]:
    """Return the frames a cycle by Eq. 2: M(T) = round(N_beats·60 / (T·Δ)), with Δ = 1 / fps."""
    return np.rint(beats * 60 * fps / bpm).astype(np.int64)


def informed_cycles(bpm: float, *, beats: int, fps: float) -> NDArray[np.int64]:
    """Return ascending M of 30 log-spaced tempi within 20% of `bpm`; fewer where two round alike."""
    tempi = np.geomspace(INFORMED_SPAN[0] * bpm, INFORMED_SPAN[1] * bpm, INFORMED_TEMPI)
    return np.unique(cycle_frames(tempi, beats=beats, fps=fps).clip(min=beats))


def autocorrelation(curve: Tensor, *, lags: int) -> Tensor:
    """Return the (lags,) autocorrelation of a (frames,) curve, from lag 0."""
    size = 2 ** math.ceil(math.log2(len(curve) + lags))
    return torch.fft.irfft(torch.fft.rfft(curve, size).abs() ** 2, size)[:lags]


def period_limits(bpm_range: tuple[float, float], *, fps: float) -> tuple[int, int]:
    """Return the shortest and the longest beat of a tempo range in whole frames, rounded outwards."""
    longest, shortest = (round(60 * fps / bpm, 6) for bpm in bpm_range)
    return max(math.floor(shortest), 1), math.ceil(longest)


def beat_autocorrelation(curve: Tensor, *, fps: float, bpm_range: tuple[float, float]) -> Tensor:
    """Return the autocorrelation of a (frames,) beat activation, at every lag that `tempo_modes` reads."""
    return autocorrelation(curve, lags=period_limits(bpm_range, fps=fps)[1] + 2)


def tempo_modes(acf: NDArray, *, fps: float, bpm_range: tuple[float, float]) -> NDArray[np.float64]:
    """Return the tempi of up to five peaks of the autocorrelation within `bpm_range`: T0, then by height.

    The highest peak below 500 a minute is T0; the others lie from 0.4·T0 to 2.2·T0. With no peak at all,
    the geometric middle of the range stands in.
    """
    before, here, after = acf[:-2], acf[1:-1], acf[2:]
    # The margin is above the FFT's rounding noise, which would pass for peaks between sparse beats.
    lags = 1 + np.flatnonzero((here > before) & (here >= after) & (2 * here - before - after > 1e-5 * acf[0]))
    shortest, longest = period_limits(bpm_range, fps=fps)
    lags = lags[(lags >= shortest) & (lags <= longest)]
    if not len(lags):
        return np.array([math.sqrt(bpm_range[0] * bpm_range[1])])
    tempi = 60 * fps / lags[np.argsort(-acf[lags], kind="stable")]
    first = tempi[(tempi < FASTEST_FIRST_BPM).argmax()]
    others = tempi[(tempi >= SPAN[0] * first) & (tempi <= SPAN[1] * first) & (tempi != first)]
    return np.concatenate([[first], others])[:MODES]


def cycles_around(
    modes: NDArray[np.float64], *, beats: int, fps: float, bpm_range: tuple[float, float]
) -> NDArray[np.int64]:
    """Return ascending M of the beats within three frames of each mode's, as far as `bpm_range` allows.

    The paper writes M(T) ± 3, but its state space (Krebs et al., 2015) counts whole frames a beat. Three
    frames in a cycle of 5 s would be 0.6%, less than musicians drift.
    """
    offsets = np.arange(-FRAMES_AROUND_MODE, FRAMES_AROUND_MODE + 1)
    periods = cycle_frames(modes, beats=1, fps=fps)[:, None] + offsets
    return beats * np.unique(periods.clip(*period_limits(bpm_range, fps=fps)))
