"""What the separator is trained to lower."""

from dataclasses import dataclass

import torch
from torch import Tensor

_WINDOW = 256  # 16 ms: short enough to show a smeared attack
_ENOUGH = 10**-2.5  # an error 25 dB under the mix; else excerpts with one stem would outweigh the rest


@dataclass(frozen=True, kw_only=True)
class SeparationLoss:
    """The error of the waveform in bels, and two terms of these weights on compressed short-time spectra.

    Attributes:
        spectrum: their distance from the true stems', which hears faint leaks and high bands.
        flux: the distance of their change from frame to frame, which hears dulled and leaked attacks.
    """

    spectrum: float
    flux: float

    def __call__(self, voice: Tensor, stems: Tensor) -> dict[str, Tensor]:
        """`voice` (batch, samples) is estimated from the sum of `stems` (batch, 2, samples), of power 1."""
        error = (voice - stems[:, 0]).square().mean(-1)
        found = torch.stack([voice, stems.sum(1) - voice], 1)
        gap = _compressed(found) - _compressed(stems)
        return {
            "waveform": (1 + error / _ENOUGH).log10().mean(),
            "spectrum": self.spectrum * gap.abs().mean(),
            "flux": self.flux * gap.diff(dim=-2).abs().mean(),
        }


def _compressed(sound: Tensor) -> Tensor:
    window = torch.hann_window(_WINDOW, device=sound.device) / _WINDOW**0.5
    spectrum = torch.view_as_real(torch.fft.rfft(sound.unfold(-1, _WINDOW, _WINDOW // 2) * window))
    real, imaginary = spectrum.unbind(-1)
    return (real * real + imaginary * imaginary + 1e-5).sqrt().sqrt()
