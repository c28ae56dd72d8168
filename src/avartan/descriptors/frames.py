"""Magnitude spectra of short frames, a block at a time, so that a concert's are never all in memory."""

from collections.abc import Iterator
from dataclasses import dataclass

import torch
from torch import Tensor

from avartan.features.spectrogram import padded_samples

_BLOCK_FRAMES = 2048


@dataclass(frozen=True, kw_only=True)
class Framing:
    """Hamming windows of `size` samples, of which window `m` is centred on sample `m * hop`."""

    sample_rate: int
    size: int
    hop: int
    fft_size: int

    @property
    def fps(self) -> float:
        return self.sample_rate / self.hop

    def count(self, samples: Tensor) -> int:
        return len(samples) // self.hop + 1

    def spectra(self, samples: Tensor, first: int, stop: int) -> Tensor:
        """(stop - first, bins) magnitudes. Beyond its ends the recording is taken as silent."""
        start = first * self.hop - self.size // 2
        length = (stop - first - 1) * self.hop + self.size
        padded = padded_samples(samples, start, start + length)
        window = torch.hamming_window(self.size, device=samples.device)
        spectrum = torch.fft.rfft(padded.unfold(0, self.size, self.hop) * window, n=self.fft_size)
        return (spectrum.real.square() + spectrum.imag.square()).sqrt()

    def blocks(self, samples: Tensor, *, overlap: int = 0) -> Iterator[Tensor]:
        """The spectra of all frames. Each block begins with the `overlap` frames before its own."""
        frames = self.count(samples)
        for first in range(0, frames, _BLOCK_FRAMES):
            yield self.spectra(samples, first - overlap, min(first + _BLOCK_FRAMES, frames))
