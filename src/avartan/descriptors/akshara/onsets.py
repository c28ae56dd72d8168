"""The two spectral-flux detection functions, d_f[k] and d_l[k], and their peaks."""

from typing import NamedTuple

import numpy as np

from avartan.descriptors.akshara.frames import FPS, HOP, SAMPLE_RATE, WINDOW, Floats, is_peak, spectra, vertex

BASS_HZ = 120.0
COMPRESSION = 100.0  # magnitudes, against the recording's level, become log(1 + COMPRESSION·x)
MEAN_REACH = round(0.25 * FPS)  # frames on each side of the moving mean that is taken away
STRONG_EVERY = 4.0  # seconds: a strong onset is of a height that is reached this often
LEAST_SCALE = 0.01  # the ripple of a steady sound is not raised to the height of a stroke
#: The lowest peaks that count as onsets, where a strong one is 1. Every stroke leaks a little into the bass.
FAINTEST_ONSET, FAINTEST_BASS = 0.1, 0.3


class Onsets(NamedTuple):
    """Rising seconds, and the height of the detection function there."""

    times: Floats
    heights: Floats


def detection_functions(samples: Floats, *, level: float) -> tuple[Floats, Floats]:
    """(frames,) flux of the whole spectrum and of 0 to 120 Hz, scaled so that strong onsets reach 1.

    Args:
        level: the standard deviation of the recording before enhancement.
    """
    bass = int(BASS_HZ * WINDOW / SAMPLE_RATE) + 1
    blocks, previous = [], None
    for magnitudes in spectra(samples, gain=COMPRESSION / level):
        levels = np.log1p(magnitudes)
        rises = np.diff(levels, axis=0, prepend=levels[:1] if previous is None else previous).clip(min=0)
        blocks.append(np.stack([rises.mean(1), rises[:, :bass].mean(1)]))
        previous = levels[-1:]
    flux = np.concatenate(blocks, axis=1).astype(np.float64)
    # Where the window hangs over an end, the cut itself would pass for a stroke.
    flux[:, : WINDOW // HOP // 2 + 1] = flux[:, -WINDOW // HOP // 2 :] = 0
    return _conditioned(flux[0]), _conditioned(flux[1])


def pick_onsets(flux: Floats, *, faintest: float = FAINTEST_ONSET) -> Onsets:
    frames = np.flatnonzero(is_peak(flux) & (flux >= faintest))
    return Onsets((frames + vertex(flux[frames - 1], flux[frames], flux[frames + 1])) / FPS, flux[frames])


def _conditioned(flux: Floats) -> Floats:
    width = 2 * MEAN_REACH + 1
    mean = np.convolve(np.pad(flux, MEAN_REACH, mode="reflect"), np.full(width, 1 / width), mode="valid")
    flux = (flux - mean).clip(min=0)
    # Counted by time and not as a share of the peaks, most of which are noise where strokes are few.
    strong = np.sort(flux[is_peak(flux)])[-1 - int(len(flux) / FPS / STRONG_EVERY) :]
    return flux / max(strong[0] if len(strong) else 0.0, LEAST_SCALE)
