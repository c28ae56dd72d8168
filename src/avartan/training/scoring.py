"""Scores a network on held-out recordings by tracking them, and tunes the peak picker there."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from mir_eval.beat import f_measure

from avartan.activations import Activations
from avartan.decoding.peaks import tune_threshold
from avartan.decoding.settings import DecoderSettings
from avartan.evaluation.corpus import counted_tala
from avartan.evaluation.metrics import TOLERANCE, Scores, score_beats
from avartan.io.annotations import Annotation, within
from avartan.networks.base import RhythmNetwork
from avartan.pipelines.decode import decode_activations
from avartan.tala import Tala, find_tala
from avartan.training.recordings import Recording


def cycle_of(recording: Recording) -> Tala:
    return find_tala(recording.tala or counted_tala(recording.annotation))


def listen(network: RhythmNetwork, recording: Recording) -> Activations:
    device = next(network.parameters()).device
    return network.activations(recording.read().to(device), cycle_of(recording))


def score_recording(
    network: RhythmNetwork, recording: Recording, *, method: str, settings: DecoderSettings
) -> Scores:
    activations = listen(network, recording)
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
    heard = [(listen(network, recording).events, recording.annotation) for recording in recordings]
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
