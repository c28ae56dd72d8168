"""Fits the weights that turn a network's backing into probabilities, and prints them as source lines.

python benchmarks/fit_calibration.py DATA --model runs/shipped/recognition/weights.safetensors

It uses rendered concerts of seeds of their own, gtzan's val rows and carnatic's train rows, so the model
should be one that has not been trained on those. No test row is used.
"""

import argparse
from functools import partial
from itertools import chain
from pathlib import Path

import numpy as np
import torch
from material import real, rendered
from scipy.optimize import minimize
from scipy.special import logsumexp
from sklearn.linear_model import LogisticRegression
from tqdm import tqdm

from avartan.decoding.confidence import cycle_features
from avartan.decoding.request import Request
from avartan.evaluation.sections import right_cycles
from avartan.pipelines.hearing import hear, listen
from avartan.pipelines.recognition import SHORT_LIST, trial_features
from avartan.pipelines.sections import Count, assemble
from avartan.pipelines.track import Tracker
from avartan.tala import catalogue, find_tala

RIDGE = 0.05


def judged_cycles(count: Count, clip) -> np.ndarray:
    """A row for each cycle: its features, whether it is right, and a weight that makes clips equal."""
    if len(count.beats.times) < 2:
        return np.empty((0, 8))
    right = right_cycles(clip.beats, assemble([count], whole=count.activations))
    weight = min(count.activations.duration / 30, 1) / len(right)
    rows = np.column_stack(
        [cycle_features(count.beats, count.activations), right, np.full(len(right), weight)]
    )
    return rows[~np.isnan(right)]


def logistic(rows: list[np.ndarray]) -> tuple[float, ...]:
    table = np.concatenate(rows)
    model = LogisticRegression(C=1 / RIDGE).fit(table[:, :-2], table[:, -2], sample_weight=table[:, -1])
    return tuple(np.round([*model.intercept_, *model.coef_[0]], 2).tolist())


def softmax_weights(features: np.ndarray, truths: np.ndarray) -> tuple[float, ...]:
    """The weights, none negative, that best pick each true one from (clips, candidates, features)."""

    def loss(weights: np.ndarray) -> float:
        scores = features @ weights
        return (
            logsumexp(scores, 1) - scores[np.arange(len(truths)), truths]
        ).sum() + RIDGE * weights @ weights

    size = features.shape[-1]
    return tuple(minimize(loss, np.ones(size), bounds=[(0, None)] * size).x.round(2).tolist())


@torch.inference_mode()
def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("--model", type=Path)
    parser.add_argument("--count", type=int, default=80, help="concerts of the north, and of the south")
    args = parser.parse_args()
    tracker = Tracker(args.model)
    network, talas = tracker.network, catalogue()
    clips = chain(
        *(
            rendered(args.data, name, seed="fit", count=args.count, seconds=45)
            for name in ("northern", "southern")
        ),
        real(args.data / "gtzan", "val"),
        real(args.data / "carnatic", "train"),
    )
    counted, uncounted, trials, truths = [], [], [], []
    for clip in tqdm(clips, unit="clip", disable=None):
        levels, tala = network.analyse(torch.from_numpy(clip.samples)), find_tala(clip.tala)
        request = Request(tala=talas[0], rivals=talas[1:], settings=tracker.settings)
        whole, hearing = hear(network, levels, listen=partial(listen, network, levels), request=request)
        count = hearing.count(tala, 0, whole.duration)
        counted.append(judged_cycles(count, clip))
        nameless = find_tala("+".join(map(str, tala.sections)))
        uncounted.append(judged_cycles(hearing.count(nameless, 0, whole.duration), clip))

        scores = hearing.first_scores(0, whole.duration)
        listed = np.argsort(-scores)[:SHORT_LIST].tolist()
        if talas.index(tala) in listed and whole.duration > 10:
            counts = [
                count if talas[i] == tala else hearing.count(talas[i], 0, whole.duration) for i in listed
            ]
            trials.append([trial_features(each, scores[i]) for each, i in zip(counts, listed, strict=True)])
            truths.append(listed.index(talas.index(tala)))
    print(
        f"# {len(counted)} clips, of which {len(trials)} last over 10 s and have their tala on the short list"
    )
    print(f"COUNTED_WEIGHTS = {logistic(counted)}\nUNCOUNTED_WEIGHTS = {logistic(uncounted)}")
    print(f"TRIAL_WEIGHTS = {softmax_weights(np.array(trials), np.array(truths))}")


if __name__ == "__main__":
    main()
