"""What every pipeline starts with: a device, and a recording's samples."""

from os import PathLike
from pathlib import Path

import numpy as np
import torch

from avartan.errors import UsageError
from avartan.io.audio import conform_audio, load_audio

File = str | PathLike[str]
Audio = File | np.ndarray | torch.Tensor


def choose_device(name: str) -> torch.device:
    """`auto` is CUDA where it exists, else the CPU."""
    available = {"cpu": True, "cuda": torch.cuda.is_available(), "mps": torch.backends.mps.is_available()}
    if name == "auto":
        name = "cuda" if available["cuda"] else "cpu"
    if name not in available:
        raise UsageError(f"unknown device {name!r}: choose auto, cpu, cuda or mps")
    if not available[name]:
        raise UsageError(f"device {name} is not available on this machine")
    return torch.device(name)


def read_samples(audio: Audio, *, sample_rate: int | None, rate: int) -> np.ndarray:
    """Mono samples at `rate`, of a file, or of an array that has `sample_rate`."""
    if isinstance(audio, str | PathLike):
        if sample_rate is not None:
            raise UsageError(f"{audio}: sample_rate goes with an array; a file states its own")
        return load_audio(Path(audio), sample_rate=rate)
    if sample_rate is None:
        raise UsageError("an array of samples needs its sample_rate")
    return conform_audio(audio, source_rate=sample_rate, sample_rate=rate)
