"""Score a network on held-out recordings, and tune the peak picker's thresholds on them."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from operator import attrgetter
from statistics import fmean
from typing import NamedTuple

import numpy as np
from mir_eval.beat import f_measure

from avartan.activations import Activations
from avartan.decoding.peaks import tune_threshold
from avartan.decoding.settings import DecoderSettings
from avartan.evaluation.corpus import counted_tala
from avartan.evaluation.metrics.beats import TOLERANCE, Scores, score_beats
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


def cycle_of(recording: Recording) -> Tala:
    """Return a recording's tala, or failing that a plain cycle of as many beats as its annotation counts."""
    return find_tala(recording.tala or counted_tala(recording.annotation))


def predict_activations(network: RhythmNetwork, recording: Recording) -> Activations:
    """Run the network on a whole recording, conditioned on its tala."""
    device = next(network.parameters()).device
    return network.activations(recording.read().to(device), cycle_of(recording))


def score_activations(
    activations: Activations, recording: Recording, *, method: str, settings: DecoderSettings
) -> Scores:
    """Decode activations in the recording's tala, and score the beats against its annotation."""
    rhythm = decode_activations([activations], tala=cycle_of(recording), method=method, settings=settings)[0]
    return score_beats(recording.annotation, rhythm.times, rhythm.positions)


def mean_scores(split: str, scored: Iterable[tuple[str, Scores]]) -> dict[str, float]:
    """Return `<split>/<source>/beat_f` and `sam_f` for each source, and their mean as `<split>/score`."""
    values = defaultdict(list)
    for source, scores in scored:
        values[f"{split}/{source}/beat_f"].append(scores.beat_f)
        if scores.sam_f is not None:
            values[f"{split}/{source}/sam_f"].append(scores.sam_f)
    means = {name: fmean(each) for name, each in values.items()}
    return means | {f"{split}/score": fmean(means.values()) if means else 0.0}


def tune_peak_thresholds(
    clips: Sequence[tuple[Activations, Annotation]], settings: DecoderSettings
) -> DecoderSettings:
    """Return `settings` with the thresholds that give `cnn-pp` its best mean F-measure on `clips`."""

    def best(column: int, event_times: Callable[[Annotation], np.ndarray], fallback: float) -> float:
        annotated = [(found, annotation) for found, annotation in clips if event_times(annotation).size]
        if not annotated:
            return fallback
        curves = [found.events[:, column] for found, _ in annotated]
        score = partial(_mean_f, [(event_times(annotation), annotation) for _, annotation in annotated])
        return tune_threshold(curves, annotated[0][0].fps, score, settings=settings)

    return replace(
        settings,
        beat_threshold=best(0, attrgetter("times"), settings.beat_threshold),
        sam_threshold=best(1, attrgetter("sams"), settings.sam_threshold),
    )


def _mean_f(references: Sequence[tuple[np.ndarray, Annotation]], picked: Sequence[np.ndarray]) -> float:
    """As in `score_beats`, peaks outside the annotated span or in its gaps do not count."""
    scores = []
    for (reference, annotation), times in zip(references, picked, strict=True):
        inside = (times >= annotation.times[0] - TOLERANCE) & (times <= annotation.times[-1] + TOLERANCE)
        estimate = times[inside & ~within(times, annotation.gaps, margin=TOLERANCE)]
        scores.append(f_measure(reference, estimate, TOLERANCE) if len(estimate) else 0)
    return float(np.mean(scores))
