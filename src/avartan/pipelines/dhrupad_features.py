"""From samples to what the lay-ratio networks hear."""

from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from avartan.devices import with_fallback
from avartan.features.mel import SAMPLE_RATE, loud_level, mel_spectrogram
from avartan.separation import Separator, Stems

#: `mel_spectrogram` of `mix`, `vocal` and `pakhawaj`, or of one stem alone, against the input's loud level.
Spectrograms = dict[str, Tensor]


def relative_spectrograms(
    sounds: dict[str, np.ndarray], *, device: torch.device | str = "cpu"
) -> Spectrograms:
    """The first of `sounds`, all at 16 kHz, sets the level: a stem that is faint beside its mix stays so."""
    first = next(iter(sounds.values()))
    peak = max(float(first.max()), -float(first.min()))
    gain = 1 / peak if peak > 1e-6 else 0.0

    def compute_features(where: torch.device) -> Spectrograms:
        spectrograms = {
            name: mel_spectrogram(torch.from_numpy(sound).to(where) * gain) for name, sound in sounds.items()
        }
        reference = loud_level(next(iter(spectrograms.values())))
        return {name: frames.sub_(reference) for name, frames in spectrograms.items()}

    return with_fallback(compute_features, device)


def named_sounds(mix: np.ndarray, stems: Stems) -> dict[str, np.ndarray]:
    return {"mix": mix, "vocal": stems.vocals, "pakhawaj": stems.accompaniment}


def separated_spectrograms(
    mix: np.ndarray, separator: Separator, *, origin: Path | None = None, device: torch.device | str = "cpu"
) -> Spectrograms:
    return relative_spectrograms(
        named_sounds(mix, separator.separate(mix, SAMPLE_RATE, origin=origin)), device=device
    )
