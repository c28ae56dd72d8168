"""The two spectral-flux detection functions, d_f[k] and d_l[k], and their peaks."""

from typing import NamedTuple

import librosa
import numpy as np
from scipy.ndimage import uniform_filter1d

from avartan.descriptors.akshara.peaks import is_peak, parabolic_shift
from avartan.descriptors.frames import Floats, Framing

SAMPLE_RATE, WINDOW, HOP = 22050, 1024, 256
#: The frames of every stage of the method, 11.6 ms apart.
FRAMING = Framing(sample_rate=SAMPLE_RATE, window="hann", size=WINDOW, hop=HOP, fft_size=WINDOW)
FPS = FRAMING.fps
TO_AMPLITUDE = 4 / WINDOW  # scales the STFT so that a sinusoid peaks at its amplitude

BASS_HZ = 120.0
COMPRESSION = 100.0  # magnitudes x, relative to the recording's level, become log(1 + COMPRESSION·x)
MEAN_RADIUS = round(0.25 * FPS)  # frames on each side of the moving mean that is subtracted
STRONG_EVERY = 4.0  # seconds: an onset is strong if its height is reached once in this time
MIN_SCALE = 0.01  # the ripple of a steady sound is not raised to the height of a stroke
#: The lowest peaks that count as onsets, where a strong one is 1. Every stroke leaks a little into the bass.
ONSET_THRESHOLD, BASS_THRESHOLD = 0.1, 0.3


class Onsets(NamedTuple):
    """Ascending times in seconds, and the height of the detection function at each."""

    times: Floats
    heights: Floats


def detection_functions(samples: Floats, *, level: float) -> tuple[Floats, Floats]:
    """Return the (frames,) spectral flux of all bins and of 0 to 120 Hz. Strong onsets reach 1.

    Args:
        level: the standard deviation of the recording before enhancement.
    """
    bass = int(BASS_HZ * WINDOW / SAMPLE_RATE) + 1
    gain, blocks = TO_AMPLITUDE * COMPRESSION / level, []
    for block in FRAMING.blocks(samples, overlap=1):
        strength = librosa.onset.onset_strength_multi(
            S=np.log1p(gain * block), channels=[slice(None), slice(bass)], center=False
        )
        blocks.append(strength[:, 1:])
    flux = np.concatenate(blocks, axis=1).astype(np.float64)
    # Where the window overlaps an end of the recording, the cut would be detected as an onset.
    flux[:, : WINDOW // HOP // 2 + 1] = flux[:, -WINDOW // HOP // 2 :] = 0
    return _normalise(flux[0]), _normalise(flux[1])


def pick_onsets(flux: Floats, *, threshold: float = ONSET_THRESHOLD) -> Onsets:
    """Return the local maxima of `flux` that reach `threshold`, with times interpolated between frames."""
    frames = np.flatnonzero(is_peak(flux) & (flux >= threshold))
    shifts = parabolic_shift(flux[frames - 1], flux[frames], flux[frames + 1])
    return Onsets((frames + shifts) / FPS, flux[frames])


def _normalise(flux: Floats) -> Floats:
    """Subtract the moving mean, rectify, and scale so that a strong onset is 1."""
    flux = (flux - uniform_filter1d(flux, 2 * MEAN_RADIUS + 1, mode="mirror")).clip(min=0)
    # Counted by time and not as a share of the peaks, most of which are noise where strokes are few.
    strong = np.sort(flux[is_peak(flux)])[-1 - int(len(flux) / FPS / STRONG_EVERY) :]
    return flux / max(strong[0] if len(strong) else 0.0, MIN_SCALE)
