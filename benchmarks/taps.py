"""Sam F after edits, and how far two taps correct a recording, on synthetic concerts of two minutes.

python benchmarks/taps.py DATA

The tala and the rough tempo are given. An edit cuts out one beat, or else 0.3 to 4 seconds. To stand for a
network that counts from the wrong beat throughout, the truth and the taps are moved by some beats.
"""

import argparse
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np
from material import RATE, Clip, print_table, rendered
from tqdm import tqdm

from avartan.evaluation.metrics.beats import score_beats
from avartan.io.annotations import Annotation
from avartan.pipelines.track import Tracker
from avartan.tala import find_tala

TAPS_AT = (0.12, 0.22)  # of the way through the sams


def edited(clip: Clip, rng: np.random.Generator) -> Clip:
    for share in (0.65, 0.35):
        times, positions = clip.beats.times, clip.beats.positions
        start = (share + rng.uniform(-0.05, 0.05)) * len(clip.samples) / RATE
        end = start + (np.median(np.diff(times)) if rng.random() < 0.5 else rng.uniform(0.3, 4))
        kept = (times < start) | (times >= end)
        beats = Annotation((times - (end - start) * (times >= end))[kept], positions[kept])
        samples = np.delete(clip.samples, slice(round(start * RATE), round(end * RATE)))
        clip = clip._replace(samples=samples, beats=beats)
    return clip


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("--count", type=int, default=12, help="concerts of the north, and of the south")
    args = parser.parse_args()
    tracker, unbroken, rng = Tracker(), Tracker(), np.random.default_rng(0)
    unbroken.settings = replace(tracker.settings, restart_cost=0.0)
    names = ("northern", "southern")
    scores: dict[str, list] = {}
    clips = chain(*(rendered(args.data, name, seed="mend", count=args.count, seconds=120) for name in names))
    for whole in tqdm(clips, unit="clip", disable=None):
        cycle, bpm = find_tala(whole.tala).beats, 60 / np.median(np.diff(whole.beats.times))
        for name, clip in (("As played", whole), ("Two edits", edited(whole, rng))):
            activations = tracker.activations(clip.samples, sample_rate=RATE, tala=clip.tala)
            for label, shift in ((name, 0), (f"{name}, counted from another beat", rng.integers(1, cycle))):
                truth = Annotation(clip.beats.times, (clip.beats.positions - 1 + shift) % cycle + 1)
                sams = truth.times[truth.positions == 1]
                taps = [sams[int(share * len(sams))] for share in TAPS_AT]
                tries = ((unbroken, []), (tracker, []), (tracker, taps))
                found = [
                    each.decode(activations, tala=clip.tala, bpm=bpm, sams=given) for each, given in tries
                ]
                scores.setdefault(label, []).append(
                    [score_beats(truth, r.times, r.positions).sam_f for r in found]
                )
    rows = [
        [label, len(table), *(f"{mean:.1f}" for mean in np.mean(table, 0))] for label, table in scores.items()
    ]
    print_table(["Sam F", "Clips", "`restart_cost=0`", "Shipped", "Shipped, two early taps"], rows)


if __name__ == "__main__":
    main()
