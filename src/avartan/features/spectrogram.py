"""Log-magnitude spectrogram on log-spaced bands (the LLS of Holzapfel and Grill, section 3.1)."""

from dataclasses import dataclass

import torch
from torch import Tensor

from avartan.compat import released_attributes
from avartan.errors import UsageError

SILENCE_DB = -100.0
_BLOCK_FRAMES = 256  # few enough for their spectra to stay in the processor's cache


@dataclass(frozen=True)
class FeatureSettings:
    """Settings of `log_spectrogram`. The defaults are Holzapfel and Grill's."""

    sample_rate: int = 44100
    fft_size: int = 2048
    fps: int = 100
    bands: int = 80
    min_hz: float = 80.0
    max_hz: float = 16000.0

    def __post_init__(self) -> None:
        if self.fps <= 0 or self.sample_rate % self.fps:
            raise UsageError(f"fps {self.fps} must divide the sample rate {self.sample_rate}")
        if self.bands < 2 or not 0 < self.min_hz < self.max_hz <= self.sample_rate / 2:
            raise UsageError("features need two or more bands, between 0 Hz and half the sample rate")

    @property
    def hop(self) -> int:
        return self.sample_rate // self.fps

    @property
    def centres_hz(self) -> Tensor:
        steps = torch.linspace(0, 1, self.bands, dtype=torch.float64)
        return self.min_hz * (self.max_hz / self.min_hz) ** steps


def filterbank(settings: FeatureSettings) -> Tensor:
    """Return (FFT bins, bands) triangular filters, each summing to one.

    A filter is at least one bin wide on each side, so low bands interpolate and none is empty.
    """
    bin_hz = settings.sample_rate / settings.fft_size
    centres = settings.centres_hz
    ratio = centres[1] / centres[0]
    offsets = torch.arange(settings.fft_size // 2 + 1)[:, None] * bin_hz - centres
    widths = torch.where(offsets < 0, centres - centres / ratio, centres * ratio - centres)
    filters = (1 - offsets.abs() / widths.clamp(min=bin_hz)).clamp(min=0)
    return (filters / filters.sum(0)).float()


def log_spectrogram(samples: Tensor, settings: FeatureSettings, *, gain: Tensor | float = 1.0) -> Tensor:
    """Return the (frames, bands) spectrogram in dBFS of mono `samples` at `settings.sample_rate`.

    Frame `k` is centred on `k / fps` seconds. A full-scale sine reads 0 dB in its FFT bin.
    """
    size, hop = settings.fft_size, settings.hop
    window = torch.hann_window(size, device=samples.device)
    filters = filterbank(settings).to(samples.device) * (2 * gain / window.sum())
    frames = len(samples) // hop + 1
    spectrogram = samples.new_empty(frames, settings.bands)
    for first in range(0, frames, _BLOCK_FRAMES):
        count = min(_BLOCK_FRAMES, frames - first)
        start = first * hop - size // 2
        block = padded_samples(samples, start, start + (count - 1) * hop + size)
        squares = torch.view_as_real(torch.fft.rfft(block.unfold(0, size, hop) * window)).square()
        spectrogram[first : first + count] = (squares[..., 0] + squares[..., 1]).sqrt_() @ filters
    return spectrogram.clamp_(min=10 ** (SILENCE_DB / 20)).log10_().mul_(20)


def padded_samples(signal: Tensor, start: int, stop: int) -> Tensor:
    """Return `signal[start:stop]`, zero-padded where the range leaves the signal."""
    inside = signal[max(start, 0) : stop]
    before = max(-start, 0)
    return torch.nn.functional.pad(inside, (before, stop - start - before - len(inside)))


__getattr__ = released_attributes(__name__)
