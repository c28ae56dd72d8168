"""Magnitude spectrograms, computed by librosa in blocks so that memory stays bounded on long recordings."""

import atexit
import shutil
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from importlib import import_module

import librosa
import numpy as np
from numpy.typing import NDArray
from scipy.signal import get_window

BLOCK = 256  # frames

Floats = NDArray[np.floating]
Indices = NDArray[np.intp]


@dataclass(frozen=True, kw_only=True)
class Framing:
    """STFT settings. Frame `m` is a `window` of `size` samples, centred on sample `m * hop`."""

    sample_rate: int
    window: str
    size: int
    hop: int
    fft_size: int

    @property
    def fps(self) -> float:
        return self.sample_rate / self.hop

    def count(self, samples: Floats) -> int:
        """Return the number of frames."""
        return len(samples) // self.hop + 1

    def spectrogram(self, samples: Floats, first: int, stop: int) -> Floats:
        """Return the (bins, stop - first) magnitudes of a range of frames. The signal is zero-padded."""
        ensure_numba_cache()
        start = first * self.hop - self.fft_size // 2
        block = excerpt(samples, start, start + (stop - first - 1) * self.hop + self.fft_size)
        window = get_window(self.window, self.size).astype(block.dtype)  # keeps the FFT in float32
        stft = librosa.stft(
            block, n_fft=self.fft_size, hop_length=self.hop, win_length=self.size, window=window, center=False
        )
        return np.abs(stft)

    def blocks(self, samples: Floats, *, overlap: int = 0) -> Iterator[Floats]:
        """Yield the whole spectrogram in blocks, each preceded by the `overlap` frames before it."""
        frames = self.count(samples)
        for first in range(0, frames, BLOCK):
            yield self.spectrogram(samples, first - overlap, min(first + BLOCK, frames))

    def to_mel(self, spectrogram: Floats, *, bands: int) -> Floats:
        """Return (bands, frames) outputs of triangular filters of height 1, on the HTK mel scale."""
        return librosa.feature.melspectrogram(
            S=spectrogram, sr=self.sample_rate, n_fft=self.fft_size, n_mels=bands, htk=True, norm=None
        )


def excerpt(values: Floats, start: int, stop: int) -> Floats:
    """Return `values[start:stop]`, zero-padded where the range lies outside them."""
    before = min(max(-start, 0), stop - start)
    inside = values[max(start, 0) : max(stop, 0)]
    return np.pad(inside, (before, stop - start - before - len(inside)))


def standard_deviation(samples: Floats) -> float:
    """Return the standard deviation in float64, without copying the whole recording."""
    if not len(samples):
        return 0.0
    mean, step = samples.mean(dtype=np.float64), 2**16
    parts = (samples[start : start + step].astype(np.float64) for start in range(0, len(samples), step))
    return float(np.sqrt(sum(np.square(part - mean).sum() for part in parts) / len(samples)))


@cache
def ensure_numba_cache() -> None:
    """Give numba a temporary cache if it can write neither beside librosa nor in the user's home folder.

    Without one librosa cannot be imported, as in a read-only container.
    """
    try:
        import_module("librosa.filters")  # the cheapest module that needs the cache
    except RuntimeError:
        folder = tempfile.mkdtemp(prefix="avartan-numba-")
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        import_module("numba").config.CACHE_DIR = folder
