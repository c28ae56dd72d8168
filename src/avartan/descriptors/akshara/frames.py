"""The frames that every stage shares: 11.6 ms apart, frame `k` centred on `k / FPS` seconds."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

SAMPLE_RATE = 22050
HOP = 256
FPS = SAMPLE_RATE / HOP
WINDOW = 1024
BLOCK = 256  # frames worked on at once, so that no spectrogram is ever held whole

Floats = NDArray[np.floating]
Indices = NDArray[np.intp]


def count_frames(samples: Floats) -> int:
    return len(samples) // HOP + 1


def hann(size: int) -> Floats:
    """The periodic window, which peaks at `size // 2`, with a sum of 1."""
    return (np.hanning(size + 1)[:-1] * 2 / size).astype(np.float32)


def excerpt(values: Floats, start: int, stop: int) -> Floats:
    """`values[start:stop]`, with zeros for what lies before or after them."""
    before = min(max(-start, 0), stop - start)
    inside = values[max(start, 0) : max(stop, 0)]
    return np.pad(inside, (before, stop - start - before - len(inside)))


def level(samples: Floats) -> float:
    """The standard deviation, with no copy of the whole recording."""
    if not len(samples):
        return 0.0
    mean, step = samples.mean(dtype=np.float64), BLOCK * HOP
    parts = (samples[start : start + step].astype(np.float64) for start in range(0, len(samples), step))
    return float(np.sqrt(sum(np.square(part - mean).sum() for part in parts) / len(samples)))


def spectra(samples: Floats, *, size: int = WINDOW, gain: float = 1.0) -> Iterator[Floats]:
    """Successive (frames, size // 2 + 1) blocks of magnitudes; a sinusoid peaks at its amplitude."""
    window, frames = hann(WINDOW) * np.float32(2 * gain), count_frames(samples)
    for first in range(0, frames, BLOCK):
        last = min(first + BLOCK, frames) - 1
        sound = excerpt(samples, first * HOP - WINDOW // 2, last * HOP + WINDOW // 2)
        yield np.abs(np.fft.rfft(sliding_window_view(sound, WINDOW)[::HOP] * window, size))


def is_peak(values: Floats) -> NDArray[np.bool_]:
    """Local maxima along the last axis. Neither end is one."""
    found = np.zeros(values.shape, dtype=bool)
    found[..., 1:-1] = (values[..., 1:-1] > values[..., :-2]) & (values[..., 1:-1] >= values[..., 2:])
    return found


def vertex(before: Floats, here: Floats, after: Floats) -> Floats:
    """How far from `here`, in steps, the parabola through a peak and its neighbours is highest."""
    return ((after - before) / np.maximum(2 * (2 * here - before - after), 1e-12)).clip(-0.5, 0.5)


def nearest(rising: Floats, values: Floats) -> Indices:
    """For each value, the index of the closest of `rising`, which must not be empty."""
    return np.searchsorted((rising[1:] + rising[:-1]) / 2, values)
