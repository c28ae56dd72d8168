"""Inputs that every pipeline shares: the device, and the samples of a recording."""

import logging
from collections.abc import Callable, Sequence
from os import PathLike
from pathlib import Path

import numpy as np
import torch

from avartan.errors import UsageError
from avartan.io.audio import conform_audio, load_audio
from avartan.results import Rhythm
from avartan.tala import Tala

File = str | PathLike[str]
Audio = File | np.ndarray | torch.Tensor

_TOO_SHORT = 6.0  # seconds in which to find no beat says little about the music

log = logging.getLogger(__name__)


def choose_device(name: str) -> torch.device:
    """Return the named device, if available. `auto` is CUDA where it exists, else the CPU."""
    available = {"cpu": True, "cuda": torch.cuda.is_available(), "mps": torch.backends.mps.is_available()}
    if name == "auto":
        name = "cuda" if available["cuda"] else "cpu"
    if name not in available:
        raise UsageError(f"unknown device {name!r}: choose auto, cpu, cuda or mps")
    if not available[name]:
        raise UsageError(f"device {name} is not available on this machine")
    return torch.device(name)


def read_samples(
    audio: Audio,
    *,
    sample_rate: int | None,
    rate: int,
    for_analysis: bool = True,
    progress: Callable[[float], None] | None = None,
) -> np.ndarray:
    """Return mono samples at `rate` from a file, or from an array at `sample_rate`. See `load_audio`."""
    _reuse_freed_memory()
    if isinstance(audio, str | PathLike):
        if sample_rate is not None:
            raise UsageError(f"{audio}: sample_rate goes with an array; a file states its own")
        return load_audio(Path(audio), sample_rate=rate, for_analysis=for_analysis, progress=progress)
    if sample_rate is None:
        raise UsageError("an array of samples needs its sample_rate")
    return conform_audio(audio, source_rate=sample_rate, sample_rate=rate, for_analysis=for_analysis)


def _reuse_freed_memory() -> None:
    """Stop glibc from returning a network's buffers to the system after each layer, which costs page faults.

    It keeps blocks smaller than the largest that it has freed, up to 32 MB. This one is never touched.
    """
    np.empty(31 << 20, dtype=np.uint8)


def warn_if_short(rhythm: Rhythm, *, audio: Audio, talas: Sequence[Tala]) -> None:
    """Log a warning if the recording is shorter than a cycle. `talas` are the candidates."""
    name = audio if isinstance(audio, str | PathLike) else "the audio"
    if not len(rhythm.times):
        if rhythm.duration < _TOO_SHORT:
            log.warning("%s: %.2g s may be too short to find a pulse in", name, rhythm.duration)
        return
    played = {section.tala for section in rhythm.sections}
    for tala in talas:
        if tala.name in played and len(rhythm.times) < tala.beats:
            log.warning("%s: shorter than a cycle of %s, so the sam is a guess", name, tala.name)
            return
