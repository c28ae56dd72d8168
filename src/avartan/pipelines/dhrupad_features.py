"""The input features of the lay-ratio and tempo networks."""

from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from avartan.devices import with_fallback
from avartan.features.mel import SAMPLE_RATE, loud_level, mel_spectrogram
from avartan.separation import Separator, Stems

#: `mel_spectrogram` of `mix`, `vocal` and `pakhawaj`, or of one stem, in dB re the input's `loud_level`.
Spectrograms = dict[str, Tensor]


def relative_spectrograms(
    signals: dict[str, np.ndarray], *, device: torch.device | str = "cpu"
) -> Spectrograms:
    """Return the spectrograms of 16 kHz signals, all relative to the first, so a faint stem stays faint."""
    first = next(iter(signals.values()))
    peak = max(float(first.max()), -float(first.min()))
    gain = 1 / peak if peak > 1e-6 else 0.0

    def compute(target: torch.device) -> Spectrograms:
        spectrograms = {
            name: mel_spectrogram(torch.from_numpy(samples).to(target) * gain)
            for name, samples in signals.items()
        }
        reference = loud_level(next(iter(spectrograms.values())))
        return {name: frames.sub_(reference) for name, frames in spectrograms.items()}

    return with_fallback(compute, device)


def named_sounds(mix: np.ndarray, stems: Stems) -> dict[str, np.ndarray]:
    return {"mix": mix, "vocal": stems.vocals, "pakhawaj": stems.accompaniment}


def separated_spectrograms(
    mix: np.ndarray, separator: Separator, *, origin: Path | None = None, device: torch.device | str = "cpu"
) -> Spectrograms:
    return relative_spectrograms(
        named_sounds(mix, separator.separate(mix, SAMPLE_RATE, origin=origin)), device=device
    )
