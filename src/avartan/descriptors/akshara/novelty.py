"""The sama detection function d_s[k]: Foote's (2000) novelty of MFCCs."""

import librosa
import numpy as np
from scipy.ndimage import convolve1d

from avartan.descriptors.akshara.onsets import FPS, FRAMING, TO_AMPLITUDE
from avartan.descriptors.frames import Floats

MEL_BANDS = 40
COEFFICIENTS = 13
FLOOR = 1e-8  # of a band's power, relative to the recording's


def mfcc(samples: Floats, *, level: float) -> Floats:
    """Return (frames, 13) MFCCs of a recording whose standard deviation is `level`."""
    blocks = []
    for block in FRAMING.blocks(samples):
        power = FRAMING.to_mel((TO_AMPLITUDE / level * block) ** 2, bands=MEL_BANDS)
        blocks.append(librosa.feature.mfcc(S=np.log(power + FLOOR), n_mfcc=COEFFICIENTS).T.astype(np.float64))
    return np.concatenate(blocks)


def novelty(features: Floats, *, kernel: float) -> Floats:
    """Return the (frames,) novelty curve, for a checkerboard kernel that is `kernel` seconds wide.

    The similarity is the cosine of z-scored frames, S = X·Xᵀ, and the checkerboard with its Gaussian taper
    is g·gᵀ. The sum of their product is |Xᵀ·g|², so the self-similarity matrix is never built.
    """
    scores = (features - features.mean(0)) / features.std(0).clip(min=1e-6)
    scores /= np.linalg.norm(scores, axis=1, keepdims=True).clip(min=1e-6)
    radius = max(1, round(kernel * FPS / 2))
    offsets = np.arange(-radius, radius + 1)
    edge = np.sign(offsets) * np.exp(-2 * (offsets / radius) ** 2)
    edge /= np.abs(edge).sum()
    # Mirrored at the ends, where silence would look like the greatest change of all.
    return np.square(convolve1d(scores, edge, axis=0, mode="mirror")).sum(1)
