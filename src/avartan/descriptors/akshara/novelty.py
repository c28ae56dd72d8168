"""The sama detection function d_s[k]: Foote's (2000) novelty of MFCCs."""

import numpy as np

from avartan.descriptors.akshara.frames import FPS, SAMPLE_RATE, WINDOW, Floats, spectra
from avartan.descriptors.mel import mel_filters

MEL_BANDS = 40
COEFFICIENTS = 13
FLOOR = 1e-8  # of a band's power, against the recording's


def mfcc(samples: Floats, *, level: float) -> Floats:
    """(frames, 13) coefficients of a recording whose standard deviation is `level`."""
    cosines = np.cos(np.pi / MEL_BANDS * np.outer(np.arange(MEL_BANDS) + 0.5, np.arange(COEFFICIENTS)))
    filters = mel_filters(sample_rate=SAMPLE_RATE, fft_size=WINDOW, bands=MEL_BANDS).astype(np.float32)
    blocks = spectra(samples, gain=1 / level)
    return np.concatenate([np.log(block**2 @ filters + FLOOR) @ cosines for block in blocks])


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
