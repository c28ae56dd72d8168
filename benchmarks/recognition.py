"""How often the tala is named rightly, where no pulse is found, and what a confidence is worth.

python benchmarks/recognition.py DATA
"""

import argparse
from itertools import pairwise
from pathlib import Path

import numpy as np
from material import LABELLED, RATE, Clip, print_table, real, rendered
from tqdm import tqdm

from avartan.evaluation.metrics.beats import score_beats
from avartan.evaluation.metrics.tala import right_cycles
from avartan.io.folders import find_audio
from avartan.pipelines.track import Tracker
from avartan.results import Rhythm

BANDS = (0.0, 0.25, 0.5, 0.75, 0.9, 1.0)
SURE = 0.75


def naming_row(name: str, results: list[tuple[Clip, Rhythm]]) -> list[object]:
    ranks, divisions = [], []
    for clip, rhythm in results:
        section = rhythm.longest_section
        listed = [candidate.tala for candidate in section.candidates] if section else []
        ranks.append(listed.index(clip.tala) if clip.tala in listed else np.inf)
        if clip.nadai and section and section.subdivision and ranks[-1] == 0:
            divisions.append(section.subdivision / clip.nadai)
    scores = [score_beats(clip.beats, rhythm.times, rhythm.positions) for clip, rhythm in results]
    both = np.nanmean(np.array([(score.beat_f, score.sam_f) for score in scores], dtype=float), axis=0)
    nadai = (
        f"{divisions.count(1)}, {sum(np.isin(divisions, [0.5, 1, 2]))} of {len(divisions)}"
        if divisions
        else "–"
    )
    return [
        name,
        len(ranks),
        ranks.count(0),
        sum(np.array(ranks) < 3),
        "{:.1f} / {:.1f}".format(*both),
        nadai,
    ]


def judged_cycles(results: list[tuple[Clip, Rhythm]]) -> list[tuple[float, float]]:
    """The confidence of each cycle that lies in a marked span, and whether it is right, tala and all."""
    return [
        (cycle.confidence, right * (rhythm.longest_section.tala == clip.tala))
        for clip, rhythm in results
        for cycle, right in zip(rhythm.cycles, right_cycles(clip.beats, rhythm), strict=True)
        if not np.isnan(right)
    ]


def sure_row(name: str, results: list[tuple[Clip, Rhythm]]) -> list[object]:
    confidences, right = np.array(judged_cycles(results)).T
    sure, right = confidences > SURE, right.astype(bool)
    shares = (right[sure], sure[right])
    return [name, len(right), *(f"{each.mean():.0%} of {len(each)}" if len(each) else "–" for each in shares)]


def reliability(pairs: list[tuple[float, float]]) -> list[str]:
    """For each band of confidence, the share that is right."""
    sure, right = np.array(pairs).T
    band = np.digitize(sure, BANDS[1:-1])
    inside = [right[band == index] for index in range(len(BANDS) - 1)]
    return [f"{each.mean():.0%} of {len(each)}" if len(each) else "–" for each in inside]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("--model", type=Path)
    parser.add_argument("--count", type=int, default=50, help="concerts of the north, and of the south")
    args = parser.parse_args()
    tracker = Tracker(args.model)
    sets = {f"Real {name}": real(args.data / name, "test") for name in LABELLED}
    for name in ("northern", "southern"):
        sets[f"Rendered {name}"] = rendered(args.data, name, seed="measure", count=args.count, seconds=60)
    results = {
        name: [
            (clip._replace(samples=None), tracker.track(clip.samples, sample_rate=RATE))
            for clip in tqdm(clips, name, disable=None)
        ]
        for name, clips in sets.items()
    }
    headings = [
        "Set",
        "Clips",
        "Tala right",
        "In the first three",
        "Beat F / sam F",
        "Subdivision: right, nearly",
    ]
    print_table(headings, [naming_row(name, found) for name, found in results.items()])

    rows = []
    for kind in ("Real", "Rendered"):
        own = [pair for name, found in results.items() if name.startswith(kind) for pair in found]
        best = [
            (rhythm.longest_section.candidates[0], clip) for clip, rhythm in own if rhythm.longest_section
        ]
        talas = [(named.probability, named.tala == clip.tala) for named, clip in best]
        rows += [
            [f"{kind}: cycles", *reliability(judged_cycles(own))],
            [f"{kind}: talas", *reliability(talas)],
        ]
    print_table(["Confidence", *(f"{a:g}–{b:g}" for a, b in pairwise(BANDS))], rows)
    headings = ["Set", "Cycles", f"Right, of those above {SURE}", f"Above {SURE}, of the right ones"]
    print_table(headings, [sure_row(name, found) for name, found in results.items()])

    silent = {name: find_audio(args.data / name) for name in ("unmetered", "sounds/drone")}
    rows = [
        [
            name,
            len(files),
            *(sum(not len(tracker.track(f, tala=t).times) for f in files) for t in (None, "tintal", "adi")),
        ]
        for name, files in silent.items()
    ]
    print_table(["Clips with no beat", "Clips", "No tala given", "Given tintal", "Given adi"], rows)


if __name__ == "__main__":
    main()
