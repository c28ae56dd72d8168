"""Beat F and sam F with the first two cycles pinned, and how well the cycles' confidence is calibrated.

python benchmarks/pins.py DATA [--sets real|synthetic] [--fit]

The tala is given. Only the beats after the pins are scored, with pins and without. `real` is the labelled
Indian test sets. `synthetic` is the development material, which has no test row: rendered concerts, and real
train and val rows. To stand for a network that is wrong throughout, their annotation is also counted from
another beat, moved by half a beat, halved and doubled. --fit prints the weights of the confidence model.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from material import RATE, Clip, print_table, real, rendered
from scipy.optimize import minimize
from tqdm import tqdm

from avartan.activations import Activations
from avartan.decoding.pins import as_pins
from avartan.decoding.pins.confidence import anchor_features
from avartan.decoding.postprocess.confidence import cycle_confidences
from avartan.decoding.types import Beats
from avartan.evaluation.metrics.beats import score_beats
from avartan.evaluation.metrics.tala import right_cycles
from avartan.io.annotations import Annotation
from avartan.pipelines.track import Tracker
from avartan.results import Rhythm
from avartan.tala import find_tala

TEST_SETS = ("theka", "hindustani", "mridangam", "carnatic")
RECOUNTS = ("another sam", "off the beat", "half tempo", "double tempo")
SURE = 0.75  # the report shades a cycle below this
RIDGE = 1.0
WRONG_WEIGHT = 4.0  # in the fit: a wrong cycle that looks sure is never checked


class Case(NamedTuple):
    """A clip's activations, its annotation, and the pins or taps that the tracker is given."""

    name: str
    tala: str
    activations: Activations
    truth: Annotation
    pins: list[tuple[float, int]]
    sams: list[float]


def recounted(truth: Annotation, how: str, *, cycle: int, index: int) -> Annotation:
    times, positions = truth.times, truth.positions
    if how == "another sam":
        return Annotation(times, (positions + index % (cycle - 1)) % cycle + 1)
    if how == "off the beat":
        return Annotation((times[1:] + times[:-1]) / 2, positions[:-1])
    step = 2 if how == "half tempo" else 0.5
    times = np.interp(np.arange(0, len(times) - 0.9, step), np.arange(len(times)), times)
    return Annotation(times, np.arange(len(times)) % cycle + 1)


def material(data: Path, sets: str, *, seed: str) -> Iterator[tuple[str, Clip]]:
    if sets == "real":
        yield from ((name, clip) for name in TEST_SETS for clip in real(data / name, "test"))
        return
    for name, seconds in (("thekas", 30), ("sarvalaghu", 30), ("northern", 180), ("southern", 180)):
        clips = rendered(data, name, seed=seed, count=10, seconds=seconds)
        yield from ((f"rendered {name}, {seconds} s", clip) for clip in clips)
    yield from (("gtzan val", clip) for clip in real(data / "gtzan", "val") if clip.tala)
    fragments = real(data / "carnatic", "train")
    yield from (("carnatic train", clip) for clip in fragments if len(clip.samples) > 12 * RATE)


def cases(tracker: Tracker, data: Path, sets: str, *, seed: str) -> Iterator[Case]:
    for index, (name, clip) in enumerate(tqdm(material(data, sets, seed=seed), unit="clip", disable=None)):
        activations = tracker.activations(clip.samples, sample_rate=RATE, tala=clip.tala)
        cycle, truths = find_tala(clip.tala).beats, {name: clip.beats}
        if sets != "real":
            how = RECOUNTS[index % len(RECOUNTS)]
            truths[f"any of these, {how}"] = recounted(clip.beats, how, cycle=cycle, index=index)
        for label, truth in truths.items():
            if len(truth.times) >= 2 * cycle + 4 and np.diff(truth.times).min() > 0.07:
                positions = np.zeros(len(truth.times), int) if truth.positions is None else truth.positions
                pins = list(zip(truth.times.tolist(), positions.tolist(), strict=True))[: 2 * cycle]
                yield Case(label, clip.tala, activations, truth, pins, [])


def decoded(tracker: Tracker, case: Case) -> Rhythm:
    return tracker.decode(case.activations, tala=case.tala, pins=case.pins, sams=case.sams)


def rest_scores(case: Case, rhythm: Rhythm) -> tuple[float, float]:
    """Beat F and sam F after the pins; sam F is NaN if no sam is annotated there."""
    start = case.truth.times[len(case.pins)]
    scores = score_beats(case.truth.cut(start, np.inf).moved(start), rhythm.times, rhythm.positions)
    return scores.beat_f, np.nan if scores.sam_f is None else scores.sam_f


def judged_cycles(case: Case, rhythm: Rhythm) -> np.ndarray:
    """A row for each annotated cycle that is not pinned: right or not, its confidence with the pins and by
    the activations alone, that logit, and the features."""
    if len(rhythm.times) < 2:
        return np.empty((0, 9))
    cycle = find_tala(case.tala).beats
    jumps = np.flatnonzero(rhythm.positions[1:] != rhythm.positions[:-1] % cycle + 1) + 1
    beats = Beats(rhythm.times, rhythm.positions, breaks=tuple(jumps.tolist()))
    logits, features = anchor_features(
        beats, case.activations, pins=as_pins(case.pins), sams=np.array(case.sams), cycle=cycle
    )
    # A section of its own also begins a cycle, so the rows are matched by time.
    starts = rhythm.times[np.union1d(np.flatnonzero(rhythm.positions == 1), [0, *jumps]).astype(int)]
    own = np.searchsorted(starts, [each.start + 1e-6 for each in rhythm.cycles]) - 1
    plain = cycle_confidences(beats, case.activations)[own]
    confidences = [each.confidence for each in rhythm.cycles]
    rows = np.column_stack([right_cycles(case.truth, rhythm), confidences, plain, logits[own], features[own]])
    return rows[~np.isnan(rows[:, 0]) & (rows[:, 1] < 1)]


def fit(tables: list[np.ndarray]) -> tuple[float, ...]:
    """The weights, none negative, of the features. A clip counts as at most ten cycles."""
    shares = np.concatenate([np.full(len(rows), min(1, 10 / len(rows))) for rows in tables if len(rows)])
    table = np.concatenate(tables)
    signs, logits, features = 2 * table[:, 0] - 1, table[:, 3], table[:, 4:]
    shares *= np.where(signs > 0, 1, WRONG_WEIGHT)

    def loss(weights: np.ndarray) -> float:
        return shares @ np.logaddexp(0, -signs * (logits + features @ weights)) + RIDGE * weights @ weights

    found = minimize(loss, np.zeros(features.shape[1]), bounds=[(0, None)] * features.shape[1])
    return tuple(found.x.round(2).tolist())


def print_calibration(judged: dict[str, list[np.ndarray]]) -> None:
    rows = []
    for given, tables in judged.items():
        table = np.concatenate(tables)
        right = table[:, 0] == 1
        for label, column in (("activations alone", 2), (f"and the {given}", 1)):
            sure = table[:, column] >= SURE
            shown = [f"{(sure & kind).sum()} of {kind.sum()}" for kind in (right, ~right)]
            rows.append([given, label, *shown, f"{np.mean((table[:, column] - right) ** 2):.3f}"])
    print_table(["Given", "Confidence from", "Right cycles shown as sure", "Wrong ones", "Brier score"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("--sets", choices=("real", "synthetic"), default="real")
    parser.add_argument("--fit", action="store_true", help="on synthetic sets with seeds of their own")
    args = parser.parse_args()
    tracker = Tracker()
    scores: dict[str, list] = {}
    judged: dict[str, list[np.ndarray]] = {"pins": [], "taps": []}
    sets, seed = ("synthetic", "fit-pins") if args.fit else (args.sets, "pins")
    for index, case in enumerate(cases(tracker, args.data, sets, seed=seed)):
        plain, pinned = decoded(tracker, case._replace(pins=[])), decoded(tracker, case)
        scores.setdefault(case.name, []).append([*rest_scores(case, plain), *rest_scores(case, pinned)])
        judged["pins"].append(judged_cycles(case, pinned))
        if len(sams := case.truth.sams) > 2 and "tempo" not in case.name:  # every sam, or the first two
            tapped = case._replace(pins=[], sams=sams[: 2 if index % 3 else None].tolist())
            judged["taps"].append(judged_cycles(tapped, decoded(tracker, tapped)))
    if args.fit:
        print(f"ANCHOR_WEIGHTS = {fit(judged['pins'] + judged['taps'])}")
        return
    rows = [
        [name, len(table), *("{:.1f} / {:.1f}".format(*pair) for pair in np.nanmean(table, 0).reshape(2, 2))]
        for name, table in scores.items()
    ]
    print_table(["Beat F / sam F on the rest", "Clips", "Without pins", "Two cycles pinned"], rows)
    print_calibration(judged)


if __name__ == "__main__":
    main()
