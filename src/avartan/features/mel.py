"""The Dhrupad networks' mel spectrogram (Rohit and Rao, section 4.3), at twice the paper's frame rate.

Every other frame is the paper's input. The frames between let training stretch it in time without blurring
its onsets, and give the tempo's autocorrelation finer lags.
"""

import numpy as np
import torch
from torch import Tensor

from avartan.features.spectrogram import SILENCE_DB, padded_samples

SAMPLE_RATE, FPS, BANDS = 16000, 100, 40
#: Frames from one estimate to the next. Step `k` is the half second from `k / 2`.
STEP_FRAMES = 50
STEP_SECONDS = STEP_FRAMES / FPS
_WINDOW, _FFT_SIZE, _HOP = 640, 1024, SAMPLE_RATE // FPS
_BLOCK_FRAMES = 2048


def mel_filterbank() -> Tensor:
    """Return (bins, bands) filters: `librosa.filters.mel` from 20 to 8000 Hz, without importing librosa."""
    per_mel = np.log(6.4) / 27  # the scale is linear up to 15 mels, which is 1 kHz
    mels = np.linspace(20 * 0.015, 15 + np.log(8) / per_mel, BANDS + 2)
    corners = np.where(mels < 15, mels / 0.015, 1000 * np.exp(per_mel * (mels - 15)))
    hz = np.fft.rfftfreq(_FFT_SIZE, 1 / SAMPLE_RATE)
    triangles = np.stack([np.interp(hz, corners[band : band + 3], [0, 1, 0]) for band in range(BANDS)], 1)
    return torch.from_numpy(triangles * 2 / (corners[2:] - corners[:-2])).float()


def mel_spectrogram(samples: Tensor) -> Tensor:
    """Return the (frames, bands) power in dB of mono `samples` at 16 kHz. Frame `k` is at `k / 100` s."""
    window, filters = torch.hann_window(_WINDOW, device=samples.device), mel_filterbank().to(samples.device)
    power = samples.new_empty(len(samples) // _HOP + 1, BANDS)
    for first in range(0, len(power), _BLOCK_FRAMES):
        count = min(_BLOCK_FRAMES, len(power) - first)
        start = first * _HOP - _WINDOW // 2
        block = padded_samples(samples, start, start + (count - 1) * _HOP + _WINDOW)
        spectrum = torch.fft.rfft((block - block.mean()).unfold(0, _WINDOW, _HOP) * window, _FFT_SIZE)
        power[first : first + count] = (spectrum.real.square() + spectrum.imag.square()) @ filters
    return power.clamp_(min=10 ** (SILENCE_DB / 10)).log10_().mul_(10)


def loud_level(spectrogram: Tensor) -> Tensor:
    """Return a reference level in dB: the 90th percentile of the loudest band of the non-silent frames.

    The networks' input is relative to the reference level of the mix.
    """
    peaks = spectrogram.amax(1).float()
    sounding = torch.where(peaks > peaks.max() - 60, peaks, torch.nan)
    return sounding[:: len(peaks) // 1_000_000 + 1].nanquantile(0.9).nan_to_num(0).clamp(min=SILENCE_DB + 70)


def step_count(frames: int) -> int:
    """Return the number of half-second steps that cover so many frames."""
    return max(-(-(frames - 1) // STEP_FRAMES), 1)


def step_times(steps: int) -> np.ndarray:
    """Return the middle of each step, in seconds."""
    return (np.arange(steps) + 0.5) * STEP_SECONDS
