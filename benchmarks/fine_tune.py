"""What `experiment=fine-tune` costs, gains and forgets.

python benchmarks/fine_tune.py DATA [KEY=VALUE ...]

It fine-tunes on the four mridangam loops at 90 beats a minute, and scores the same loops at other tunings and
tempi. Those are test clips, so the weights stay in a temporary folder and are deleted with it. The time is
that of the whole command, from an empty cache. With --piece, it fine-tunes on a `train` piece of
DATA/carnatic instead, which shows what a corpus with a real voice costs.
"""

import argparse
import csv
import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

from material import print_table
from processes import AVARTAN, measure

from avartan.corpora import Clip, read_corpus
from avartan.corpora.datasets.tags_csv import read_tags, tagged_split
from avartan.evaluation.corpus import evaluate_clip, mean_scores
from avartan.pipelines.track import Tracker

TRAINED_ON = "_90"


def copy_corpus(clips: list[Clip], folder: Path) -> None:
    folder.mkdir()
    with (folder / "index.csv").open("w", newline="") as file:
        rows = csv.writer(file)
        rows.writerow(["audio", "beats", "tala", "bpm", "split", "piece"])
        for clip in clips:
            shutil.copy(clip.audio, folder)
            shutil.copy(clip.beats, folder)
            rows.writerow([clip.audio.name, clip.beats.name, clip.tala, "", "", clip.piece])


def scores(data: Path, tracker: Tracker) -> dict[str, str]:
    found = {}
    for name in ("mridangam", "theka", "carnatic", "hindustani"):
        clips = read_corpus(data / name, split="test")
        clips = [clip for clip in clips if name != "mridangam" or TRAINED_ON not in clip.name]
        mean = mean_scores(evaluate_clip(clip, tracker=tracker)[0].scores for clip in clips)
        found[f"{name}, {len(clips)} clips: beat F / sam F"] = f"{mean.beat_f:.1f} / {mean.sam_f:.1f}"
    for name, tala in (("alap", None), ("alap", "adi"), ("concerts", None)):
        tagged = tagged_split(read_tags(data / name), "test", held_out=[])
        rhythms = [tracker.track(clip.audio, tala=tala) for clip in tagged]
        metred = sum(s.end - s.start for rhythm in rhythms for s in rhythm.sections if s.tala)
        share = 100 * metred / sum(rhythm.duration for rhythm in rhythms)
        found[f"{name}, given {tala or 'no tala'}: % of the time with beats"] = f"{share:.1f}"
    named = [rhythm.longest_section and rhythm.longest_section.tala for rhythm in rhythms]
    right = [clip.tala == tala for clip, tala in zip(tagged, named, strict=True) if clip.tala]
    return found | {"concerts: tala named": f"{sum(right)} of {len(right)}"}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("overrides", nargs="*", metavar="KEY=VALUE", help="for `avartan train`")
    parser.add_argument("--piece", help="such as koti_janmani")
    args = parser.parse_intermixed_args()
    if args.piece:
        clips = [c for c in read_corpus(args.data / "carnatic", split="train") if c.piece == args.piece]
    else:
        clips = [clip for clip in read_corpus(args.data / "mridangam") if TRAINED_ON in clip.name]
    with TemporaryDirectory() as temporary:
        corpus, run, cache = (Path(temporary) / name for name in ("corpus", "run", "cache"))
        copy_corpus(clips, corpus)
        paths = [f"corpus={corpus}", f"run_dir={run}", f"data.cache_dir={cache}"]
        cost = measure([AVARTAN, "train", "experiment=fine-tune", *paths, *args.overrides])
        print(f"Fine-tuning on {len(clips)} clips took {cost.seconds:.0f} s and {cost.megabytes:.0f} MB.\n")
        print((run / "held-out.txt").read_text(), (run / "scores.csv").read_text(), sep="\n")
        before, after = (scores(args.data, Tracker(model)) for model in (None, run / "tuned.safetensors"))
    print_table(["Test set", "Before", "After"], [[name, before[name], after[name]] for name in before])


if __name__ == "__main__":
    main()
