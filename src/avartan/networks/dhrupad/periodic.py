"""A network that learns onset curves, and classifies the lay ratio or tempo from their spectra."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from avartan.devices import batch_limit
from avartan.features.mel import BANDS, step_count
from avartan.networks.compact import DilatedBlock
from avartan.networks.dhrupad.base import SCAN_STEPS, STEP, LayNetwork

_FLOOR_DB = -70.0
_MEAN_FRAMES = 51
_SPECTRUM_FRAMES = 255  # odd like STEP, so that the two share a centre
_REFERENCE_BPM = 52.0


class PeriodicNetwork(LayNetwork):
    """Predicts a class for every step. It is fully convolutional, so a scan computes nothing twice.

    Args:
        fine_channels, fine_dilations: the blocks that run at 50 frames a second.
        curves: the number of learnt onset curves, whose spectra are taken over 5 s around each step.
        channels, dilations: the blocks that run at two steps a second.
        hears_tempo: whether it can be conditioned on the metric tempo.
    """

    architecture = "periodic"
    stepwise = True

    def __init__(
        self,
        *,
        role: str,
        classes: Sequence[float],
        fine_channels: int = 48,
        fine_dilations: Sequence[int] = (1, 2, 4, 8),
        curves: int = 4,
        channels: int = 96,
        dilations: Sequence[int] = (1, 2, 4, 1),
        hears_tempo: bool = False,
    ) -> None:
        options = {
            **{"fine_channels": fine_channels, "fine_dilations": list(fine_dilations), "curves": curves},
            **{"channels": channels, "dilations": list(dilations), "hears_tempo": hears_tempo},
        }
        super().__init__(role=role, classes=classes, options=options)
        fine_field = _MEAN_FRAMES // 2 + sum(fine_dilations) + _SPECTRUM_FRAMES // 2
        self.receptive_field = -(-fine_field // STEP) + sum(dilations)
        self.entry = nn.Linear(4 * BANDS, fine_channels)
        self.fine = nn.Sequential(*(DilatedBlock(fine_channels, dilation) for dilation in fine_dilations))
        self.onsets = nn.Linear(fine_channels, curves)
        self.texture = nn.Linear(fine_channels, channels)
        self.periodicity = nn.Linear(curves * (_SPECTRUM_FRAMES + 3) // 2, channels)
        self.tempo = nn.Linear(2, channels, bias=False) if hears_tempo else None
        self.coarse = nn.Sequential(*(DilatedBlock(channels, dilation) for dilation in dilations))
        self.head = nn.Sequential(nn.LayerNorm(channels), nn.Linear(channels, len(classes)))

    def forward(self, spectrogram: Tensor, bpm: Tensor | None = None) -> Tensor:
        fine = self.fine(self.entry(_input_features(spectrogram)))
        x = self.texture(fine.relu().unflatten(1, (-1, STEP)).mean(2)) + self.periodicity(self._spectra(fine))
        if self.tempo is not None and bpm is not None:
            known = (bpm > 0).float()
            x = x + self.tempo(
                torch.stack([known, 3 * known * (bpm.clamp(min=1) / _REFERENCE_BPM).log2()], 2)
            )
        return self.head(self.coarse(x))

    def scan(self, spectrogram: Tensor, bpm: Tensor | None = None) -> Tensor:
        steps = step_count(len(spectrogram))
        spectrogram = spectrogram[::2][: steps * STEP]
        spectrogram = torch.cat([spectrogram, spectrogram[-1:].expand(steps * STEP - len(spectrogram), -1)])
        logits, size = [], batch_limit(SCAN_STEPS)
        for start in range(0, steps, size):
            first, stop = max(start - self.receptive_field, 0), start + size + self.receptive_field
            block = self(
                spectrogram[None, first * STEP : stop * STEP], None if bpm is None else bpm[None, first:stop]
            )
            logits.append(block[0, start - first :][:size])
        return torch.cat(logits).float().log_softmax(1)

    def _spectra(self, fine: Tensor) -> Tensor:
        """Return (batch, steps, curves * bins) magnitudes, roughly normalised for onset strength."""
        padding = (_SPECTRUM_FRAMES - STEP) // 2
        curves = F.pad(self.onsets(fine).float().transpose(1, 2), (padding, padding))
        window = torch.hann_window(_SPECTRUM_FRAMES, periodic=False, device=fine.device)
        frames = curves.unfold(2, _SPECTRUM_FRAMES, STEP)
        frames = (frames - (frames * window).sum(3, keepdim=True) / window.sum()) * window
        power = torch.view_as_real(torch.fft.rfft(frames, _SPECTRUM_FRAMES + 1)).square().sum(4)
        return ((power + 0.01) / (power.mean(3, keepdim=True) + 1)).sqrt().transpose(1, 2).flatten(2) - 0.7


def _input_features(spectrogram: Tensor) -> Tensor:
    """Stack the spectrogram, its deviation from a one-second mean, and its rises and falls."""
    spectrogram = spectrogram.clamp(min=_FLOOR_DB)
    mean = F.avg_pool1d(
        spectrogram.transpose(1, 2), _MEAN_FRAMES, 1, _MEAN_FRAMES // 2, count_include_pad=False
    )
    change = spectrogram.diff(dim=1, prepend=spectrogram[:, :1]) / 4
    return torch.cat(
        [spectrogram / 25 + 1.4, (spectrogram - mean.transpose(1, 2)) / 8, change.relu(), (-change).relu()], 2
    )
