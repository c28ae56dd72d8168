"""An STFT whose window is fixed in seconds, so that a bin has the same frequency at any sample rate."""

import torch
from torch import Tensor
from torch.nn.functional import pad

HOP_SECONDS = 0.016
#: Hops per window. 64 ms resolves the harmonics of a low male voice; bins are 15.6 Hz wide.
OVERLAP = 4


def hop_at(sample_rate: int) -> int:
    return max(round(HOP_SECONDS * sample_rate), 1)


def stft(samples: Tensor, hop: int) -> Tensor:
    """Return the (..., frames, bins) STFT of (..., samples), zero-padded so that any length will do."""
    padding, size = (OVERLAP - 1) * hop, OVERLAP * hop
    padded = pad(samples, (padding, padding + -samples.shape[-1] % hop))
    return torch.fft.rfft(padded.unfold(-1, size, hop) * torch.hann_window(size, device=samples.device))


def istft(spectrum: Tensor, hop: int, length: int) -> Tensor:
    """The inverse of `stft`."""
    window = torch.hann_window(OVERLAP * hop, device=spectrum.device)
    frames = torch.fft.irfft(spectrum) * (window * (hop / window.square().sum()))
    count = frames.shape[-2] - OVERLAP + 1
    parts = [part.narrow(-2, OVERLAP - 1 - k, count) for k, part in enumerate(frames.split(hop, -1))]
    return sum(parts[1:], parts[0]).flatten(-2)[..., :length]


def tilted(spectrum: Tensor) -> Tensor:
    """Return the STFT with each frame multiplied by one period of a sine, from neighbouring bins.

    The first and last bins lack a neighbour, so they are approximate.
    """
    padded = pad(spectrum, (1, 1))
    return (padded[..., 2:] - padded[..., :-2]) * 0.5j
