"""From a network's output on held-out recordings to mean scores, and to the peak picker's thresholds."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from statistics import fmean
from typing import NamedTuple

import numpy as np
from mir_eval.beat import f_measure
from torch import Tensor, nn

from avartan.activations import Activations
from avartan.decoding.peaks import tune_threshold
from avartan.decoding.settings import DecoderSettings
from avartan.evaluation.corpus import counted_tala
from avartan.evaluation.metrics.beats import TOLERANCE, Scores, score_beats
from avartan.features.spectrogram import FeatureSettings
from avartan.io.annotations import Annotation, within
from avartan.networks.base import RhythmNetwork
from avartan.pipelines.decode import decode_activations
from avartan.tala import Tala, find_tala
from avartan.training.data.feature_cache import Recording


class ClipActivations(NamedTuple):
    """A recording's beat and sam activations alone, which take 1.4 MB an hour at 50 frames a second."""

    source: str
    recording: Recording
    activations: Activations


def score_activations(
    activations: Activations, recording: Recording, *, method: str, settings: DecoderSettings
) -> Scores:
    rhythm = decode_activations([activations], tala=cycle_of(recording), method=method, settings=settings)[0]
    return score_beats(recording.annotation, rhythm.times, rhythm.positions)


def mean_scores(split: str, scored: Iterable[tuple[str, Scores]]) -> dict[str, float]:
    """`<split>/<source>/beat_f` and `sam_f` for each source, and the mean of those as `<split>/score`."""
    values = defaultdict(list)
    for source, scores in scored:
        values[f"{split}/{source}/beat_f"].append(scores.beat_f)
        if scores.sam_f is not None:
            values[f"{split}/{source}/sam_f"].append(scores.sam_f)
    means = {name: fmean(each) for name, each in values.items()}
    return means | {f"{split}/score": fmean(means.values()) if means else 0.0}


def with_best_thresholds(
    heard: Sequence[ClipActivations], settings: DecoderSettings, *, features: FeatureSettings
) -> DecoderSettings:
    """`tune_peak_thresholds` with no further pass of the network."""
    recordings = [_Remembered(**vars(each.recording), events=each.activations.events) for each in heard]
    return tune_peak_thresholds(_Echo(features), recordings, settings)


@dataclass(frozen=True, kw_only=True)
class _Remembered(Recording):
    """Reads as the activations that a network once gave for it."""

    events: Tensor

    def read(self) -> Tensor:
        return self.events


class _Echo(RhythmNetwork):
    """A network whose activations are its input."""

    def __init__(self, features: FeatureSettings) -> None:
        super().__init__(features=features, talas=())
        self.device_marker = nn.Parameter()

    def compute_features(self, samples: Tensor) -> Tensor:
        return samples

    def activations(self, spectrogram: Tensor, tala: Tala | None) -> Activations:
        return Activations(spectrogram, self.features.fps)


def cycle_of(recording: Recording) -> Tala:
    return find_tala(recording.tala or counted_tala(recording.annotation))


def predict_activations(network: RhythmNetwork, recording: Recording) -> Activations:
    device = next(network.parameters()).device
    return network.activations(recording.read().to(device), cycle_of(recording))


def score_recording(
    network: RhythmNetwork, recording: Recording, *, method: str, settings: DecoderSettings
) -> Scores:
    activations = predict_activations(network, recording)
    rhythm = decode_activations([activations], tala=cycle_of(recording), method=method, settings=settings)[0]
    return score_beats(recording.annotation, rhythm.times, rhythm.positions)


def _labelled(times: np.ndarray, labels: Annotation) -> np.ndarray:
    """The picks that `score_beats` would count."""
    inside = (times >= labels.times[0] - TOLERANCE) & (times <= labels.times[-1] + TOLERANCE)
    return times[inside & ~within(times, labels.gaps, margin=TOLERANCE)]


def _mean_f(references: Sequence[tuple[np.ndarray, Annotation]], picked: Sequence[np.ndarray]) -> float:
    scores = []
    for (marked, labels), times in zip(references, picked, strict=True):
        found = _labelled(times, labels)
        scores.append(f_measure(marked, found, TOLERANCE) if len(found) else 0)
    return float(np.mean(scores))


def tune_peak_thresholds(
    network: RhythmNetwork, recordings: Sequence[Recording], settings: DecoderSettings
) -> DecoderSettings:
    """`settings` with the thresholds that give `cnn-pp` its best mean F-measure on `recordings`."""
    heard = [
        (predict_activations(network, recording).events, recording.annotation) for recording in recordings
    ]
    beats = [(events[:, 0], (labels.times, labels)) for events, labels in heard]
    sams = [(events[:, 1], (labels.sams, labels)) for events, labels in heard]

    def best(pairs: list, fallback: float) -> float:
        labelled = [(curve, reference) for curve, reference in pairs if reference[0].size]
        if not labelled:
            return fallback
        curves, references = zip(*labelled, strict=True)
        return tune_threshold(curves, network.features.fps, partial(_mean_f, references), settings=settings)

    return replace(
        settings,
        beat_threshold=best(beats, settings.beat_threshold),
        sam_threshold=best(sams, settings.sam_threshold),
    )
