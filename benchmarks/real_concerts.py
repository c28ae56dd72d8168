"""Scores on real recordings that have tags and no beats: alaps, concerts and one Dhrupad excerpt.

python benchmarks/real_concerts.py DATA

The validation recordings are the `train` rows that the shipped weights were not trained on.
"""

import argparse
from pathlib import Path

from material import print_table, validation_names

from avartan.corpora.datasets.tags_csv import read_tags, tagged_split
from avartan.evaluation.tags import evaluate_tags, tag_tables
from avartan.pipelines.track import Tracker


def print_scores(folder: Path, split: str, *, tracker: Tracker, tala: str | None) -> None:
    clips = tagged_split(read_tags(folder), split, held_out=validation_names())
    scores = [evaluate_tags(clip, tracker=tracker, tala=tala) for clip in clips]
    print(f"## {folder.name}, {split}, given {tala or 'no tala'}\n")
    print(*(table.text() for table in tag_tables(scores)), sep="\n\n", end="\n\n", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("--model", type=Path)
    parser.add_argument("--split", choices=["val", "test"], default="test")
    args = parser.parse_args()
    tracker = Tracker(args.model)
    for name, tala in (("alap", None), ("alap", "adi"), ("concerts", None)):
        print_scores(args.data / name, args.split, tracker=tracker, tala=tala)
    if args.split == "test":
        sections = tracker.track(args.data / "dhrupad" / "choutal_excerpt_mix.flac").sections
        rows = [
            [f"{s.start:.0f}–{s.end:.0f}", s.tala, s.bpm and round(s.bpm), f"{s.confidence:.2f}"]
            for s in sections
        ]
        print_table(["Dhrupad excerpt in chautal, seconds", "Tala", "Beats a minute", "Confidence"], rows)


if __name__ == "__main__":
    main()
