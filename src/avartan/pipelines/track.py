"""From audio to beats: features, network, decoder."""

from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np
import torch

from avartan.activations import Activations
from avartan.decoding.settings import DecoderSettings
from avartan.errors import InputError, UsageError
from avartan.io.audio import conform_audio, load_audio
from avartan.networks.weights import load_weights, shipped_weights
from avartan.pipelines.decode import decode_activations
from avartan.results import Rhythm
from avartan.tala import Tala, find_tala

Audio = str | PathLike[str] | np.ndarray | torch.Tensor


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


class Tracker:
    """A loaded network with its decoder settings, for tracking many recordings."""

    def __init__(self, model: str | PathLike[str] | None = None, device: str = "auto") -> None:
        self.device = choose_device(device)
        path = shipped_weights() if model is None else Path(model)
        weights = load_weights(path)
        self.network = weights.network.to(self.device)
        try:
            self.settings = DecoderSettings(**weights.decoder)
        except (TypeError, UsageError) as error:
            raise InputError(f"{path}: bad decoder settings ({error})") from error

    def activations(self, audio: Audio, *, tala: str | Tala, sample_rate: int | None = None) -> Activations:
        return self._listen(audio, find_tala(tala), sample_rate)[0]

    def decode(
        self,
        activations: Activations,
        *,
        tala: str | Tala,
        bpm: float | None = None,
        bpm_range: tuple[float, float] | None = None,
        method: str = "default",
    ) -> Rhythm:
        return decode_activations(
            [activations],
            tala=find_tala(tala),
            bpm=bpm,
            bpm_range=bpm_range,
            method=method,
            settings=self.settings,
        )[0]

    def track(
        self,
        audio: Audio,
        *,
        tala: str | Tala,
        sample_rate: int | None = None,
        bpm: float | None = None,
        bpm_range: tuple[float, float] | None = None,
        method: str = "default",
    ) -> Rhythm:
        activations, duration = self._listen(audio, find_tala(tala), sample_rate)
        rhythm = self.decode(activations, tala=tala, bpm=bpm, bpm_range=bpm_range, method=method)
        # The decoder knows the length only to a frame.
        sections = (*rhythm.sections[:-1], replace(rhythm.sections[-1], end=duration))
        return Rhythm(rhythm.times.clip(max=duration), rhythm.positions, sections, duration)

    def _listen(self, audio: Audio, tala: Tala, sample_rate: int | None) -> tuple[Activations, float]:
        rate = self.network.features.sample_rate
        if isinstance(audio, str | PathLike):
            if sample_rate is not None:
                raise UsageError(f"{audio}: sample_rate goes with an array; a file states its own")
            samples = load_audio(Path(audio), sample_rate=rate)
        elif sample_rate is None:
            raise UsageError("an array of samples needs its sample_rate")
        else:
            samples = conform_audio(audio, source_rate=sample_rate, sample_rate=rate)
        levels = self.network.analyse(torch.from_numpy(samples).to(self.device))
        return self.network.activations(levels, tala), len(samples) / rate


def track(
    audio: Audio,
    *,
    tala: str | Tala,
    sample_rate: int | None = None,
    bpm: float | None = None,
    bpm_range: tuple[float, float] | None = None,
    method: str = "default",
    model: str | PathLike[str] | None = None,
    device: str = "auto",
) -> Rhythm:
    """Find the beats and the sam of one recording.

    Args:
        audio: a path, or samples (mono, or channels first or last) together with `sample_rate`.
        tala: any spelling of a name in the catalogue, sections such as `"3+2+2"`, or a count.
        bpm: the approximate tempo in beats a minute, if known.
        bpm_range: lowest and highest tempo, in place of the tala's own range.
        method: `default`, `cnn-bt` or `cnn-pp`.
        model: a weights file from `avartan train`, in place of the shipped one.
        device: `auto`, `cpu`, `cuda` or `mps`.

    Example:
        >>> rhythm = avartan.track("kriti.mp3", tala="adi")
        >>> rhythm.sams  # seconds
    """
    return Tracker(model, device).track(
        audio, tala=tala, sample_rate=sample_rate, bpm=bpm, bpm_range=bpm_range, method=method
    )
