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
from material import EVEN_TALAS, RATE, Clip, real, rendered
from scipy.optimize import minimize
from scipy.special import logsumexp
from sklearn.linear_model import LogisticRegression
from tqdm import tqdm

from avartan.decoding.confidence import cycle_features
from avartan.decoding.request import Request
from avartan.evaluation.sections import right_cycles
from avartan.pipelines.hearing import hear, listen
from avartan.pipelines.recognition import NETWORK_WEIGHT, SHORT_LIST, STRETCH_SECONDS, Hearing
from avartan.pipelines.sections import Count, assemble
from avartan.pipelines.track import Tracker
from avartan.tala import catalogue, find_tala

RIDGE = 0.2


def judged_cycles(count: Count, clip: Clip) -> np.ndarray:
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


def trial(hearing: Hearing, clip: Clip, *, listed: int, even: bool) -> list[np.ndarray]:
    """(listed, 7) the prior and features of the short list, the true tala first; none if it is not on it."""
    seconds, truth = len(clip.samples) / RATE, hearing.talas.index(find_tala(clip.tala))
    tried = np.argsort(-hearing.first_scores(0, seconds))[:listed].tolist()
    if truth not in tried or seconds < 10:
        return []
    tried.sort(key=lambda index: index != truth)
    priors = hearing.priors[tried]
    if even:  # the odds by which these clips were in fact drawn
        priors = np.array([0.0 if hearing.talas[index].name in EVEN_TALAS else -5.0 for index in tried])
    return [np.column_stack([priors, hearing.trial_features(tried, 0, seconds)[0]])]


def softmax_weights(trials: list[np.ndarray]) -> tuple[float, ...]:
    """The weights, none negative, under which the true talas are likeliest."""
    table = np.array(trials)

    def loss(weights: np.ndarray) -> float:
        scores = table[..., 0] + table[..., 1:] @ weights
        return (logsumexp(scores, 1) - scores[:, 0]).sum() + RIDGE * ((weights - 1) ** 2).sum()

    # On real music the network's guess may be wrong for a whole recording, so it gets no more say for length;
    # and music that repeats every second cycle needs some for the first repetition, which heeds the tempo.
    size = table.shape[-1] - 1
    return tuple(
        minimize(loss, np.ones(size), bounds=[(0, NETWORK_WEIGHT), (0.5, None), *[(0, None)] * (size - 2)])
        .x.round(2)
        .tolist()
    )


def heard(tracker: Tracker, clip: Clip) -> Hearing:
    network, talas = tracker.network, catalogue()
    levels = network.analyse(torch.from_numpy(clip.samples))
    request = Request(tala=talas[0], rivals=talas[1:], settings=tracker.settings)
    return hear(network, levels, listen=partial(listen, network, levels), request=request)[1]


@torch.inference_mode()
def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("--model", type=Path)
    parser.add_argument("--count", type=int, default=80, help="concerts of the north, of the south, and long")
    args = parser.parse_args()
    tracker = Tracker(args.model, "cpu")
    concerts = partial(rendered, args.data, seed="fit", count=args.count)
    clips = chain(
        *(concerts(name, seconds=STRETCH_SECONDS[0]) for name in ("northern", "southern")),
        real(args.data / "gtzan", "val"),
        real(args.data / "carnatic", "train"),
    )
    counted, uncounted, short, long = [], [], [], []
    for clip in tqdm(clips, unit="clip", disable=None):
        hearing, tala = heard(tracker, clip), find_tala(clip.tala)
        for rows, told in ((counted, tala), (uncounted, find_tala("+".join(map(str, tala.sections))))):
            rows.append(judged_cycles(hearing.count(told, 0, len(clip.samples) / RATE), clip))
        short += trial(hearing, clip, listed=SHORT_LIST[0], even=False)
    print(f"# {len(counted)} clips\nCOUNTED_WEIGHTS = {logistic(counted)}")
    print(f"UNCOUNTED_WEIGHTS = {logistic(uncounted)}")
    print(f"# {len(short)} clips\nSHORT_WEIGHTS = {softmax_weights(short)}", flush=True)
    for clip in tqdm(concerts("even", seconds=STRETCH_SECONDS[1]), unit="clip", disable=None):
        long += trial(heard(tracker, clip), clip, listed=SHORT_LIST[1], even=True)
    print(f"# {len(long)} clips\nLONG_WEIGHTS = {softmax_weights(long)}")


if __name__ == "__main__":
    main()
