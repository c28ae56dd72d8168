"""The tempo states of CNN-BT (Holzapfel and Grill, 2016, sections 4.2 and 5.2), as frames a cycle."""

import math

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

FASTEST_FIRST_BPM = 500.0
SPAN = (0.4, 2.2)  # of the first hypothesis, so that half and double tempo are inside
MODES = 5
FRAMES_AROUND_MODE = 3
INFORMED_TEMPI = 30
INFORMED_SPAN = (0.8, 1.2)


def cycle_frames(bpm: NDArray[np.float64], *, beats: int, fps: float) -> NDArray[np.int64]:
    """Eq. 2: M(T) = round(N_beats·60 / (T·Δ)), with Δ = 1 / fps."""
    return np.rint(beats * 60 * fps / bpm).astype(np.int64)


def informed_cycles(bpm: float, *, beats: int, fps: float) -> NDArray[np.int64]:
    """Ascending M of 30 log-spaced tempi within 20% of `bpm`; fewer where two round alike."""
    tempi = np.geomspace(INFORMED_SPAN[0] * bpm, INFORMED_SPAN[1] * bpm, INFORMED_TEMPI)
    return np.unique(cycle_frames(tempi, beats=beats, fps=fps).clip(min=beats))


def autocorrelation(curve: Tensor, *, lags: int) -> Tensor:
    """(lags,) autocorrelation of a (frames,) curve, from lag 0."""
    size = 2 ** math.ceil(math.log2(len(curve) + lags))
    return torch.fft.irfft(torch.fft.rfft(curve, size).abs() ** 2, size)[:lags]


def tempo_modes(acf: NDArray, *, fps: float, bpm_range: tuple[float, float]) -> NDArray[np.float64]:
    """Beats a minute of up to five peaks of the autocorrelation within `bpm_range`, highest first.

    The highest peak below 500 a minute is T0; the others lie from 0.4·T0 to 2.2·T0. With no peak at all,
    the geometric middle of the range stands in.
    """
    before, here, after = acf[:-2], acf[1:-1], acf[2:]
    # The margin is above the FFT's rounding noise, which would pass for peaks between sparse beats.
    found = (here > before) & (here >= after) & (2 * here - before - after > 1e-5 * acf[0])
    before, here, after = before[found], here[found], after[found]
    # A parabola places each peak: half a frame a beat is more than the three frames a cycle that Eq. 2 gets.
    lags = np.flatnonzero(found) + 1 + (after - before) / (2 * (2 * here - before - after))
    tempi = (60 * fps / lags.astype(np.float64))[np.argsort(-here, kind="stable")]
    tempi = tempi[(tempi >= bpm_range[0]) & (tempi <= bpm_range[1])]
    first = tempi[tempi < FASTEST_FIRST_BPM]
    if not len(first):
        return tempi[:MODES] if len(tempi) else np.array([math.sqrt(bpm_range[0] * bpm_range[1])])
    return tempi[(tempi >= SPAN[0] * first[0]) & (tempi <= SPAN[1] * first[0])][:MODES]


def cycles_around(modes: NDArray[np.float64], *, beats: int, fps: float) -> NDArray[np.int64]:
    """Ascending M(T) - 3, ..., M(T) + 3 for every mode T."""
    offsets = np.arange(-FRAMES_AROUND_MODE, FRAMES_AROUND_MODE + 1)
    return np.unique((cycle_frames(modes, beats=beats, fps=fps)[:, None] + offsets).clip(min=beats))
