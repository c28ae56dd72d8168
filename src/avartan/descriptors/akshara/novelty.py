"""The sama detection function d_s[k]: Foote's (2000) novelty of MFCCs."""

from functools import cache

import numpy as np

from avartan.descriptors.akshara.frames import FPS, SAMPLE_RATE, WINDOW, Floats, spectra

MEL_BANDS = 40
COEFFICIENTS = 13
FLOOR = 1e-8  # of a band's power, against the recording's


def mfcc(samples: Floats, *, level: float) -> Floats:
    """(frames, 13) coefficients of a recording whose standard deviation is `level`."""
    cosines = np.cos(np.pi / MEL_BANDS * np.outer(np.arange(MEL_BANDS) + 0.5, np.arange(COEFFICIENTS)))
    blocks = spectra(samples, gain=1 / level)
    return np.concatenate([np.log(block**2 @ _mel_filters() + FLOOR) @ cosines for block in blocks])


def novelty(features: Floats, *, kernel: float) -> Floats:
    """(frames,) response of a checkerboard `kernel` seconds wide, along the self-similarity's diagonal.

    The similarity is the cosine of z-scored frames, S = X·Xᵀ, and the checkerboard with its Gaussian taper
    is g·gᵀ. Their product summed is |Xᵀ·g|², so no part of the matrix has to be built.
    """
    scores = (features - features.mean(0)) / features.std(0).clip(min=1e-6)
    scores /= np.linalg.norm(scores, axis=1, keepdims=True).clip(min=1e-6)
    reach = max(1, round(kernel * FPS / 2))
    offsets = np.arange(-reach, reach + 1)
    edge = np.sign(offsets) * np.exp(-2 * (offsets / reach) ** 2)
    edge /= np.abs(edge).sum()
    # Mirrored at the ends, where silence would look like the greatest change of all.
    changes = (np.convolve(np.pad(row, reach, mode="reflect"), edge, mode="valid") for row in scores.T)
    return sum((change**2 for change in changes), np.zeros(len(scores)))


@cache
def _mel_filters() -> Floats:
    """(bins, bands) triangles, evenly spaced in mels up to the Nyquist frequency."""
    corners = 700 * np.expm1(np.linspace(0, np.log1p(SAMPLE_RATE / 2 / 700), MEL_BANDS + 2))
    hz = np.fft.rfftfreq(WINDOW, 1 / SAMPLE_RATE)
    triangles = [np.interp(hz, corners[band : band + 3], [0, 1, 0]) for band in range(MEL_BANDS)]
    return np.stack(triangles, axis=1).astype(np.float32)
