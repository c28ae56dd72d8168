"""Fits the weights that turn a network's backing into probabilities, and prints them as source lines.

python benchmarks/fit_calibration.py DATA --model runs/real/thekas/weights.safetensors

Rendered concerts have seeds of their own. The real audio is gtzan's val rows, carnatic's train rows and the
validation concerts, which are model-labelled as wholes and judged whole and in excerpts. So the model should
be one that has not been trained on those. No test row is used.
"""

import argparse
from collections.abc import Iterator
from dataclasses import asdict
from functools import partial
from pathlib import Path

import numpy as np
import torch
from material import EVEN_TALAS, RATE, Clip, real, rendered, validation_names
from scipy.optimize import minimize
from scipy.special import logsumexp
from tqdm import tqdm

from avartan.decoding.postprocess.confidence import cycle_features
from avartan.decoding.types import DecodeOptions
from avartan.evaluation.metrics.tala import right_cycles
from avartan.io.audio import load_audio
from avartan.pipelines.build_result import TrackedSegment, build_rhythm
from avartan.pipelines.tala_recognition.inference import collect_evidence, predict_span
from avartan.pipelines.tala_recognition.scoring import (
    NETWORK_WEIGHT,
    SHORT_LIST,
    STRETCH_SECONDS,
    TalaEvidence,
)
from avartan.pipelines.track import Tracker
from avartan.tala import catalogue, find_tala
from avartan.training.data.consistent_pseudo_labels import ConsistentPseudoLabelSource
from avartan.training.data.feature_cache import FeatureCache

RIDGE = 0.2
REAL_WEIGHT = 4.0  # of a second of real audio, against a rendered one
EXCERPT_SECONDS = (20, 30, 45)
# Alone, repetition tells the cycle of 94% of 83 real Carnatic excerpts. The few real clips cannot show that
# against rendered ones, on which the network is always the better guide.
LEAST_REPETITION_WEIGHT = 0.9


def validation_concerts(data: Path, tracker: Tracker) -> Iterator[Clip]:
    """Each whole, and then in excerpts. One whose sam is in doubt is left out."""
    settings = asdict(tracker.settings)
    source = ConsistentPseudoLabelSource(
        path=str(data / "concerts"), held_out=validation_names(), rebalanced=True, settings=settings
    )
    for clip in source.clips("val"):
        if len(found := source.read([clip], FeatureCache(Path(".cache/features"), tracker.network))) != 1:
            continue
        samples, tala, marks = load_audio(clip.audio, sample_rate=RATE), found[0].tala, found[0].annotation
        yield Clip(samples, tala, marks)
        for seconds in EXCERPT_SECONDS:
            for start in np.arange(marks.times[0], marks.times[-1] - seconds, seconds):
                part = samples[round(start * RATE) : round((start + seconds) * RATE)]
                yield Clip(part, tala, marks.cut(start, start + seconds))


def judged_cycles(count: TrackedSegment, clip: Clip, *, weight: float) -> list[np.ndarray]:
    """A row for each cycle: its features, whether it is right, and its share of the clip's weight."""
    if len(count.beats.times) < 2:
        return []
    right = right_cycles(clip.beats, build_rhythm([count], whole=count.activations))
    weight *= min(count.activations.duration / 30, 3) / len(right)
    features = cycle_features(count.beats, count.activations)
    return [np.column_stack([features, right, np.full(len(right), weight)])[~np.isnan(right)]]


def logistic(rows: list[np.ndarray]) -> tuple[float, ...]:
    """The intercept and the weights. None is negative: more backing never lowers the confidence."""
    table = np.concatenate(rows)
    features, signs, shares = table[:, :-2], 2 * table[:, -2] - 1, table[:, -1]

    def loss(weights: np.ndarray) -> float:
        margins = signs * (weights[0] + features @ weights[1:])
        return shares @ np.logaddexp(0, -margins) + RIDGE * (weights[1:] ** 2).sum()

    bounds = [(None, None), *[(0, None)] * features.shape[1]]
    return tuple(minimize(loss, np.zeros(len(bounds)), bounds=bounds).x.round(2).tolist())


def trial(evidence: TalaEvidence, clip: Clip, *, listed: int, even: bool) -> list[np.ndarray]:
    """(listed, 7) the prior and features of the short list, the true tala first; none if it is not on it."""
    seconds, truth = len(clip.samples) / RATE, evidence.talas.index(find_tala(clip.tala))
    tried = np.argsort(-evidence.first_scores(0, seconds))[:listed].tolist()
    if truth not in tried or seconds < 10:
        return []
    tried.sort(key=lambda index: index != truth)
    priors = evidence.priors[tried]
    if even:  # the odds by which these clips were in fact drawn
        priors = np.array([0.0 if evidence.talas[index].name in EVEN_TALAS else -5.0 for index in tried])
    return [np.column_stack([priors, evidence.trial_features(tried, 0, seconds)[0]])]


def softmax_weights(trials: list[np.ndarray]) -> tuple[float, ...]:
    """The weights, none negative, under which the true talas are likeliest."""
    table = np.array(trials)

    def loss(weights: np.ndarray) -> float:
        scores = table[..., 0] + table[..., 1:] @ weights
        return (logsumexp(scores, 1) - scores[:, 0]).sum() + RIDGE * ((weights - 1) ** 2).sum()

    # On real music the network's guess may be wrong for a whole recording, so it gets no more say for length.
    bounds = [(0, NETWORK_WEIGHT), (LEAST_REPETITION_WEIGHT, None), *[(0, None)] * (table.shape[-1] - 3)]
    return tuple(minimize(loss, np.ones(len(bounds)), bounds=bounds).x.round(2).tolist())


def tala_evidence(tracker: Tracker, clip: Clip) -> TalaEvidence:
    network, talas = tracker.network, catalogue()
    spectrogram = network.compute_features(torch.from_numpy(clip.samples))
    options = DecodeOptions(tala=talas[0], candidate_talas=talas[1:], settings=tracker.settings)
    given = partial(predict_span, network, spectrogram, front=(front := network.front_end(spectrogram)))
    return collect_evidence(network, spectrogram, predict_span=given, options=options, front=front)[1]


@torch.inference_mode()
def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("--model", type=Path)
    parser.add_argument("--count", type=int, default=60, help="rendered concerts of each kind")
    args = parser.parse_args()
    tracker = Tracker(args.model, "cpu")
    concerts = partial(rendered, args.data, seed="fit", count=args.count)
    sets = [
        *((concerts(name, seconds=STRETCH_SECONDS[0]), 1) for name in ("northern", "southern")),
        *((concerts(name, seconds=30), 1) for name in ("thekas", "sarvalaghu")),
        (real(args.data / "gtzan", "val"), REAL_WEIGHT),
        (real(args.data / "carnatic", "train"), REAL_WEIGHT),
        (validation_concerts(args.data, tracker), REAL_WEIGHT / len(EXCERPT_SECONDS)),
    ]
    counted, uncounted, short, long = [], [], [], []
    for clips, weight in sets:
        for clip in tqdm(clips, unit="clip", leave=False, disable=None):
            evidence, tala, seconds = (
                tala_evidence(tracker, clip),
                find_tala(clip.tala),
                len(clip.samples) / RATE,
            )
            for rows, given in ((counted, tala), (uncounted, find_tala("+".join(map(str, tala.sections))))):
                rows += judged_cycles(evidence.track(given, 0, seconds), clip, weight=weight)
            trials, listed = (long, SHORT_LIST[1]) if seconds > 90 else (short, SHORT_LIST[0])
            trials += trial(evidence, clip, listed=listed, even=False)
    print(f"# {len(counted)} clips\nCOUNTED_WEIGHTS = {logistic(counted)}")
    print(f"UNCOUNTED_WEIGHTS = {logistic(uncounted)}")
    print(f"# {len(short)} clips\nSHORT_WEIGHTS = {softmax_weights(short)}", flush=True)
    for clip in tqdm(concerts("even", seconds=STRETCH_SECONDS[1]), unit="clip", disable=None):
        long += trial(tala_evidence(tracker, clip), clip, listed=SHORT_LIST[1], even=True)
    print(f"# {len(long)} clips\nLONG_WEIGHTS = {softmax_weights(long)}")


if __name__ == "__main__":
    main()
