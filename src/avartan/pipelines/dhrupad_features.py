"""From samples to what the lay-ratio networks hear."""

from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from avartan.devices import with_fallback
from avartan.features.mel import SAMPLE_RATE, loud_level, mel_levels
from avartan.separation import Separator, Stems

#: `mel_levels` of `mix`, `vocal` and `pakhawaj`, or of one stem alone, against the input's loud level.
Levels = dict[str, Tensor]


def relative_levels(sounds: dict[str, np.ndarray], *, device: torch.device | str = "cpu") -> Levels:
    """The first of `sounds`, all at 16 kHz, sets the level: a stem that is faint beside its mix stays so."""
    first = next(iter(sounds.values()))
    peak = max(float(first.max()), -float(first.min()))
    gain = 1 / peak if peak > 1e-6 else 0.0

    def analyse(where: torch.device) -> Levels:
        levels = {
            name: mel_levels(torch.from_numpy(sound).to(where) * gain) for name, sound in sounds.items()
        }
        reference = loud_level(next(iter(levels.values())))
        return {name: frames.sub_(reference) for name, frames in levels.items()}

    return with_fallback(analyse, device)


def named_sounds(mix: np.ndarray, stems: Stems) -> dict[str, np.ndarray]:
    return {"mix": mix, "vocal": stems.vocals, "pakhawaj": stems.accompaniment}


def separated_levels(
    mix: np.ndarray, separator: Separator, *, origin: Path | None = None, device: torch.device | str = "cpu"
) -> Levels:
    return relative_levels(
        named_sounds(mix, separator.separate(mix, SAMPLE_RATE, origin=origin)), device=device
    )
