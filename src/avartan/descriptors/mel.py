"""The mel filter bank of the meter's envelopes and of the sama's MFCCs."""

import numpy as np


def mel_filters(*, sample_rate: int, fft_size: int, bands: int) -> np.ndarray:
    """(bins, bands) overlapping triangles of height 1, equidistant in mels up to the Nyquist frequency."""
    hz = np.fft.rfftfreq(fft_size, 1 / sample_rate)
    corners = 700 * np.expm1(np.linspace(0, np.log1p(sample_rate / 2 / 700), bands + 2))
    return np.stack([np.interp(hz, corners[band : band + 3], [0, 1, 0]) for band in range(bands)], axis=1)
