"""Follows whole synthetic recitals with no tala given, and times that against being given one.

python benchmarks/recitals.py DATA
"""

import argparse
import time
from pathlib import Path

import numpy as np
from material import EVEN_TALAS, RATE, held_out, print_table, real
from tqdm import tqdm

from avartan.evaluation.metrics.beats import score_beats
from avartan.evaluation.metrics.tala import boundaries, boundary_errors, right_tala_share
from avartan.io.annotations import Annotation
from avartan.pipelines.track import Tracker
from avartan.synthesis.recital import RecitalRenderer
from avartan.tala import find_talas


def seconds_taken(tracker: Tracker, samples: np.ndarray, tala: str | None) -> float:
    times = []
    for _ in range(2):
        start = time.perf_counter()
        tracker.track(samples, sample_rate=RATE, tala=tala)
        times.append(time.perf_counter() - start)
    return min(times)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("--count", type=int, default=24)
    parser.add_argument("--minutes", type=float, default=20)
    parser.add_argument("--only", choices=("accuracy", "timing"))
    args = parser.parse_args()
    tracker = Tracker()
    renderer = RecitalRenderer(talas=EVEN_TALAS, seconds=60 * args.minutes, **held_out(args.data))
    if args.only != "timing":
        measure_accuracy(tracker, renderer, count=args.count)
    if args.only != "accuracy":
        measure_time(tracker, renderer, data=args.data)


def measure_accuracy(tracker: Tracker, renderer: RecitalRenderer, *, count: int) -> None:
    groups: dict[str, list] = {"all": []}
    for index in tqdm(range(count), disable=None):
        recital = renderer.perform(f"check/{index}")
        truth, found = recital.truth, tracker.track(recital.mix, sample_rate=RATE)
        scores = score_beats(Annotation(truth.times, truth.positions), found.times, found.positions)
        errors = np.array(boundary_errors(truth, found))
        counts = [(errors <= 1).sum(), len(errors), len(boundaries(found))]
        row = [100 * right_tala_share(truth, found), scores.beat_f, scores.sam_f, *counts]
        for name in (find_talas(truth.longest_section.tala)[0].tradition, "all"):
            groups.setdefault(name, []).append(row)
    rows = []
    for name, table in sorted(groups.items(), key=lambda group: (group[0] == "all", group[0])):
        (share, beat_f, sam_f), (near, true, given) = np.mean(table, 0)[:3], np.sum(table, 0)[3:].astype(int)
        rows.append(
            [name, len(table), f"{share:.1f}%", f"{near} of {true}", given, f"{beat_f:.1f} / {sam_f:.1f}"]
        )
    headings = [
        "Tradition",
        "Recitals",
        "Time in the right tala",
        "Boundaries within a cycle",
        "Boundaries given",
    ]
    print_table([*headings, "Beat F / sam F"], rows)


def measure_time(tracker: Tracker, renderer: RecitalRenderer, *, data: Path) -> None:
    recitals = [renderer.perform(f"check/{index}") for index in range(3)]
    sets = {
        name: [(c.samples, c.tala) for c in real(data / name, "test")]
        for name in ("theka", "hindustani", "carnatic")
    }
    sets["recitals"] = [(each.mix, each.truth.longest_section.tala) for each in recitals]
    rows = []
    for name, clips in sets.items():
        times = np.array(
            [[seconds_taken(tracker, samples, given) for given in (tala, None)] for samples, tala in clips]
        )
        given, recognised = times.sum(0)
        ratios = f"{recognised / given:.1f}", f"{max(times[:, 1] / times[:, 0]):.1f}"
        rows.append([name, len(clips), f"{given:.2f} s", f"{recognised:.2f} s", *ratios])
    print_table(["Set", "Clips", "Tala given", "Not given", "Ratio", "Worst clip"], rows)


if __name__ == "__main__":
    main()
