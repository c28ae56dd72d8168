"""A short-time Fourier transform that is fixed in seconds, so that a bin is the same pitch at any rate."""

import torch
from torch import Tensor
from torch.nn.functional import pad

HOP_SECONDS = 0.016
#: Hops to a window. Its 64 ms tell the harmonics of a low male voice apart; bins are 15.6 Hz wide.
OVERLAP = 4


def hop_at(sample_rate: int) -> int:
    return max(round(HOP_SECONDS * sample_rate), 1)


def stft(samples: Tensor, hop: int) -> Tensor:
    """(..., samples) to (..., frames, bins). Silence is assumed outside, so any length will do."""
    margin, size = (OVERLAP - 1) * hop, OVERLAP * hop
    padded = pad(samples, (margin, margin + -samples.shape[-1] % hop))
    return torch.fft.rfft(padded.unfold(-1, size, hop) * torch.hann_window(size, device=samples.device))


def istft(spectrum: Tensor, hop: int, length: int) -> Tensor:
    """The inverse of `stft`."""
    window = torch.hann_window(OVERLAP * hop, device=spectrum.device)
    frames = torch.fft.irfft(spectrum) * (window * (hop / window.square().sum()))
    count = frames.shape[-2] - OVERLAP + 1
    parts = [part.narrow(-2, OVERLAP - 1 - k, count) for k, part in enumerate(frames.split(hop, -1))]
    return sum(parts[1:], parts[0]).flatten(-2)[..., :length]


def tilted(spectrum: Tensor) -> Tensor:
    """The spectrum of each frame times one turn of a sine: up in its first half, down in its second.

    The two outermost bins lack a neighbour, and are only near that.
    """
    padded = pad(spectrum, (1, 1))
    return (padded[..., 2:] - padded[..., :-2]) * 0.5j
