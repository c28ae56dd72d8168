"""The separator's training loss."""

from dataclasses import dataclass

import torch
from torch import Tensor

_WINDOW = 256  # 16 ms: short enough to show a smeared attack
_ERROR_FLOOR = 10**-2.5  # 25 dB under the mix; without it, excerpts with one stem would dominate


@dataclass(frozen=True, kw_only=True)
class SeparationLoss:
    """The waveform's log squared error, plus two weighted L1 terms on compressed magnitude spectrograms.

    Attributes:
        spectrum: weight of the spectrogram error, which is sensitive to faint leakage and high bands.
        flux: weight of the error in its time difference, which is sensitive to dulled and leaked attacks.
    """

    spectrum: float
    flux: float

    def __call__(self, voice: Tensor, stems: Tensor) -> dict[str, Tensor]:
        """Return the terms for a (batch, samples) `voice`. The (batch, 2, samples) `stems` mix to RMS 1."""
        error = (voice - stems[:, 0]).square().mean(-1)
        estimated = torch.stack([voice, stems.sum(1) - voice], 1)
        difference = _compressed(estimated) - _compressed(stems)
        return {
            "waveform": (1 + error / _ERROR_FLOOR).log10().mean(),
            "spectrum": self.spectrum * difference.abs().mean(),
            "flux": self.flux * difference.diff(dim=-2).abs().mean(),
        }


def _compressed(waveform: Tensor) -> Tensor:
    window = torch.hann_window(_WINDOW, device=waveform.device) / _WINDOW**0.5
    spectrum = torch.view_as_real(torch.fft.rfft(waveform.unfold(-1, _WINDOW, _WINDOW // 2) * window))
    real, imaginary = spectrum.unbind(-1)
    return (real * real + imaginary * imaginary + 1e-5).sqrt().sqrt()
