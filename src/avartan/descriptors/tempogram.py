"""Autocorrelation tempogram of the spectral flux (odf-acf in Rohit and Rao, section 4.1).

It is written in torch because `segment` must not wait for librosa to compile.
"""

import torch
from torch import Tensor
from torch.nn import functional as F

from avartan.features.mel import FPS, STEP_FRAMES, step_count

WINDOW_SECONDS = 12
_RANGE_DB = 60.0  # below the loud level, under which changes are not onsets
_BLOCK_STEPS = 512


def onset_strength(spectrogram: Tensor) -> Tensor:
    """Return the (frames,) flux over 20 ms, minus its local mean, of dB relative to `loud_level`."""
    floored = spectrogram.clamp(min=-_RANGE_DB)
    flux = (floored - torch.cat([floored[:1], floored[:1], floored])[: len(floored)]).relu().mean(1)
    mean = F.avg_pool1d(flux[None], FPS + 1, 1, FPS // 2, count_include_pad=False)[0]
    return flux - mean


def tempo_salience(spectrogram: Tensor, bpms: Tensor) -> Tensor:
    """Return the (steps, tempi) autocorrelation at each tempo's period over 12 s, relative to lag 0."""
    onsets = onset_strength(spectrogram)
    size = min(WINDOW_SECONDS * FPS, len(onsets))
    centres = (
        torch.arange(step_count(len(onsets)), device=spectrogram.device) * STEP_FRAMES + STEP_FRAMES // 2
    )
    starts = (centres - size // 2).clamp(0, len(onsets) - size)
    lags = (60 * FPS / bpms).clamp(max=size)
    below, share = lags.long(), lags.frac()
    blocks = []
    for block in starts.split(_BLOCK_STEPS):
        spectrum = torch.fft.rfft(onsets.unfold(0, size, 1)[block], 2 * size + 2)
        products = torch.fft.irfft(spectrum.abs().square())
        blocks.append(products[:, below].lerp(products[:, below + 1], share) / (products[:, :1] + 1e-9))
    return torch.cat(blocks)
