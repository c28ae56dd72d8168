"""Segment a Dhrupad recording into sections, with their lay ratios and the metric tempo."""

import logging
import math
from collections.abc import Sequence
from functools import cached_property
from numbers import Real
from os import PathLike
from pathlib import Path

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from avartan.decoding.dhrupad import tempo
from avartan.decoding.dhrupad.evidence import Evidence, RatioEvidence
from avartan.decoding.dhrupad.sections import decode_ratios, segmentation
from avartan.decoding.structure.pulse_segments import runs, step_means
from avartan.descriptors.tempogram import tempo_salience
from avartan.devices import with_fallback
from avartan.errors import InputError, UsageError
from avartan.features.mel import SAMPLE_RATE, STEP_FRAMES
from avartan.lay_choices import METHODS, METRIC_RANGE, PARTS, ROLES, SOURCES, TEMPO_METHODS
from avartan.limits import METRIC_BPM_RANGE
from avartan.networks.dhrupad.base import LayNetwork
from avartan.networks.dhrupad.weights import file_name, load_lay_network, shipped_lay_weights
from avartan.pipelines.dhrupad_features import Spectrograms, relative_spectrograms, separated_spectrograms
from avartan.pipelines.inputs import Audio, File, choose_device, read_samples
from avartan.segmentation import Segmentation
from avartan.separation import Separator, load_separator

SHORTEST = 2.0  # seconds
_CONDITIONING_RANGE = (30.0, 90.0)
_TEMPO_TOLERANCE = 1.25  # a stated tempo may be off, or drift, by this factor
_SILENT_DB = -55.0  # relative to `loud_level`
_LONGEST_REST = 7  # steps: the gap between two slow strokes may be as quiet as silence

log = logging.getLogger(__name__)


def segment(
    audio: Audio,
    *,
    sample_rate: int | None = None,
    source: str = "mix",
    separator: File | Separator = "builtin",
    method: str = "default",
    tempo_method: str = "default",
    bpm: float | None = None,
    bpm_range: Sequence[float] | None = None,
    model: File | Sequence[File] | None = None,
    device: str = "auto",
) -> Segmentation:
    """Find the sections of a Dhrupad bandish, with the lay ratios of the voice and the pakhawaj in each.

    Args:
        audio: a path, or samples (mono, or channels first or last).
        sample_rate: the rate of the samples, in Hz.
        source: `mix`; or `vocal` or `pakhawaj` if the audio is that stem, whose ratio alone is then given.
        separator: `builtin`, `spleeter`, `demucs` or `stems`, as for `separate`.
        method: `default`, or the paper's `seg1`, `seg1+`, `seg2` or `seg2+`.
        tempo_method: `default`, `odf-acf`, `tempo-cnn`, or `tempo-cnn-free` for no range constraint.
        bpm: the approximate metric tempo, in matras a minute.
        bpm_range: the metric tempo's bounds, instead of `bpm`; by default 35 to 75.
        model: networks from `avartan train`, or their run's folder. Each replaces a shipped one.
        device: `auto`, `cpu`, `cuda` or `mps`.

    Returns:
        The sections, which cover the whole recording, and the tempo curve.

    Example:
        >>> for section in avartan.segment("bandish.mp3").sections:
        ...     print(section.start, section.vocal, section.pakhawaj, section.name)
    """
    segmenter = Segmenter(
        source=source,
        separator=separator,
        tempo_method=tempo_method,
        bpm=bpm,
        bpm_range=bpm_range,
        model=model,
        device=device,
    )
    return segmenter.segment(audio, sample_rate=sample_rate, method=method)


class Segmenter:
    """Keeps the networks and the separator loaded between recordings. The arguments are as for `segment`."""

    def __init__(
        self,
        *,
        source: str = "mix",
        separator: File | Separator = "builtin",
        tempo_method: str = "default",
        bpm: float | None = None,
        bpm_range: Sequence[float] | None = None,
        model: File | Sequence[File] | None = None,
        device: str = "auto",
    ) -> None:
        check_choice("source", source, SOURCES)
        check_choice("tempo method", tempo_method, TEMPO_METHODS)
        self.source, self.tempo_method, self._separator = source, tempo_method, separator
        self.bpm_range, self.device = _bounds(bpm, bpm_range), choose_device(device)
        self.tempo_given = bpm is not None or bpm_range is not None
        self._networks = _load_networks(model)

    @cached_property
    def separator(self) -> Separator:
        return load_separator(self._separator, device=self.device)

    def network(self, role: str) -> LayNetwork:
        if role not in self._networks:
            self._networks[role] = load_lay_network(shipped_lay_weights(role))
        return self._networks[role]

    def segment(
        self, audio: Audio, *, sample_rate: int | None = None, method: str = "default"
    ) -> Segmentation:
        check_choice("method", method, METHODS)
        spectrograms, duration = self.extract_features(audio, sample_rate=sample_rate)
        bpm = self.metric_tempo(spectrograms[self.source], method=self.tempo_method)
        # The ratio networks were conditioned only on correct tempi within this range.
        in_range = (bpm >= _CONDITIONING_RANGE[0]) & (bpm <= _CONDITIONING_RANGE[1])
        if self.tempo_given and in_range.mean() < 0.5:
            log.warning(
                "%s: the lay ratios and surface tempi may be off by a factor, as the networks were trained "
                "on metric tempi of %g to %g only",
                audio if isinstance(audio, str | PathLike) else "the audio",
                *_CONDITIONING_RANGE,
            )
        evidence = self.predict_ratios(spectrograms, bpm=bpm * in_range if self.tempo_given else None)
        return segmentation(decode_ratios(evidence, method=method), evidence, bpm=bpm, duration=duration)

    def extract_features(self, audio: Audio, *, sample_rate: int | None = None) -> tuple[Spectrograms, float]:
        """Return the spectrograms of the audio and its stems, and its duration in seconds."""
        separator = self.separator if self.source == "mix" else None
        samples = read_samples(audio, sample_rate=sample_rate, rate=SAMPLE_RATE)
        origin = Path(audio) if isinstance(audio, str | PathLike) else None
        if (duration := len(samples) / SAMPLE_RATE) < SHORTEST:
            raise InputError(
                f"{origin or 'the audio'}: {duration:.2g} s is too short; it takes {SHORTEST:g} s"
            )
        if separator is None:
            return relative_spectrograms({self.source: samples}, device=self.device), duration
        return separated_spectrograms(samples, separator, origin=origin, device=self.device), duration

    def predict_ratios(
        self, spectrograms: Spectrograms, *, bpm: NDArray[np.float64] | None = None
    ) -> RatioEvidence:
        """Run each signal's lay-ratio network, conditioned on the (steps,) `bpm` if that is given."""
        return {
            PARTS[name]: ratio_evidence(self.network(name), frames, bpm)
            for name, frames in spectrograms.items()
        }

    def metric_tempo(self, spectrogram: Tensor, *, method: str) -> NDArray[np.float64]:
        """Return the metric tempo at each step, in matras a minute."""
        if method != "odf-acf":
            network, (low, high) = self.network("tempo"), self.bpm_range
            if method != "default" or network.classes[0] <= low <= high <= network.classes[-1]:
                return network_tempo(scan(network, spectrogram), method=method, bpm_range=self.bpm_range)
        return autocorrelation_tempo(spectrogram, self.bpm_range)


def check_choice(what: str, choice: str, choices: Sequence[str]) -> None:
    if choice not in choices:
        raise UsageError(f"unknown {what} {choice!r}: choose {', '.join(choices)}")


def scan(network: LayNetwork, spectrogram: Tensor, bpm: NDArray[np.float64] | None = None) -> Evidence:
    """Run a network over a whole (frames, bands) spectrogram."""

    def scores(device: torch.device) -> Tensor:
        condition = None if bpm is None else torch.from_numpy(bpm).float().to(device)
        network.to(device)
        with torch.inference_mode():
            return network.scan(spectrogram.to(device), condition).cpu()

    return Evidence(network.classes, with_fallback(scores, spectrogram.device).numpy().astype(float))


def ratio_evidence(
    network: LayNetwork, spectrogram: Tensor, bpm: NDArray[np.float64] | None = None
) -> Evidence:
    """Return a ratio network's evidence, with a class 0 (silence) that is certain in long silences."""
    evidence = scan(network, spectrogram, bpm)
    classes = evidence.classes if 0 in evidence.classes else (0, *evidence.classes)
    scores = evidence.of(np.array(classes), missing=-np.inf)
    sounding = step_means((spectrogram.amax(1, keepdim=True) > _SILENT_DB).float(), frames=STEP_FRAMES)
    for sounds, start, stop in runs((sounding[: len(scores), 0] > 0).astype(int)):
        if not sounds and stop - start >= min(_LONGEST_REST, len(scores)):
            scores[start:stop] = np.where(np.array(classes) == 0, 0, -np.inf)
    return Evidence(classes, scores)


def network_tempo(evidence: Evidence, *, method: str, bpm_range: tuple[float, float]) -> NDArray[np.float64]:
    if method == "default":
        return tempo.follow_network(evidence, bpm_range)
    return (evidence if method == "tempo-cnn-free" else tempo.within(evidence, bpm_range)).best


def autocorrelation_tempo(spectrogram: Tensor, bpm_range: tuple[float, float]) -> NDArray[np.float64]:
    bpms = tempo.candidate_tempi(bpm_range)
    tempi = torch.from_numpy(bpms).float()
    salience = with_fallback(
        lambda device: tempo_salience(spectrogram.to(device), tempi.to(device)), spectrogram.device
    )
    return tempo.smoothest_tempi(bpms, salience.cpu().numpy().astype(float), cost=tempo.SALIENCE_JUMP_COST)


def _bounds(bpm: float | None, bpm_range: Sequence[float] | None) -> tuple[float, float]:
    if bpm is not None and bpm_range is not None:
        raise UsageError("give the tempo or its range, not both")
    given = (
        [bpm, bpm] if bpm is not None else METRIC_RANGE if bpm_range is None else np.ravel(bpm_range).tolist()
    )
    low, high = (
        given if len(given) == 2 and all(isinstance(value, Real) for value in given) else [math.nan] * 2
    )
    slowest, fastest = METRIC_BPM_RANGE
    if not slowest <= low <= high <= fastest:
        wrong = f"the lower bound first, not {bpm_range!r}" if bpm is None else f"not {bpm!r}"
        raise UsageError(f"the metric tempo lies from {slowest:g} to {fastest:g} matras a minute, {wrong}")
    return (low, high) if bpm is None else (low / _TEMPO_TOLERANCE, high * _TEMPO_TOLERANCE)


def _load_networks(model: File | Sequence[File] | None) -> dict[str, LayNetwork]:
    networks: dict[str, LayNetwork] = {}
    for given in map(Path, [model] if isinstance(model, str | PathLike) else model or []):
        in_folder = [given / file_name(role) for role in ROLES if (given / file_name(role)).is_file()]
        for path in in_folder or [given]:
            network = load_lay_network(path)
            if networks.setdefault(network.role, network) is not network:
                raise UsageError(f"{path}: a second network for {network.role}")
    return networks
