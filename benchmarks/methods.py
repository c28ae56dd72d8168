"""Every method's accuracy on real and on synthetic music, and its speed, as one Markdown table.

python benchmarks/methods.py DATA --work .cache/methods

DATA holds theka/, hindustani/, carnatic/ and sounds/. On synthetic music the patterns are fitted to concerts
of other seeds; on real music they are the shipped ones. Scores are kept in --work, so that a run can be
resumed: remove that folder to measure them anew.
"""

import argparse
import json
import time
from pathlib import Path

from material import RATE, print_table
from tqdm import tqdm

from avartan.cli.main import main as avartan
from avartan.cli.options import METHODS
from avartan.corpora import read_corpus
from avartan.decoding.methods import AKSHARA_METHODS
from avartan.evaluation.corpus import evaluate_clip, mean_scores
from avartan.io.atomic import write_text
from avartan.io.audio import load_audio
from avartan.pipelines.track import Tracker

REAL = ("theka", "hindustani", "carnatic")
RENDERED = {"plain": ["--plain"], "concerts": []}
TALAS = "tintal,ektal,jhaptal,rupak,adi,rupaka,mishra-chapu,khanda-chapu"
CLIPS = {"train": 160, "test": 24}


def run(*arguments: object) -> None:
    if status := avartan(list(map(str, arguments))):
        raise SystemExit(status)


def render_and_fit(name: str, *, data: Path, work: Path) -> None:
    for split, count in CLIPS.items():
        if not (folder := work / f"{name}-{split}").exists():
            sizes = ["--count", count, "--seconds", 36, "--sample-rate", RATE]
            music = ["--tala", TALAS, "--sounds", data / "sounds", *RENDERED[name]]
            run("synth", "--split", split, *sizes, *music, "-o", folder)
    for tracker in ("gmm-bt", "hmm-0"):  # one pattern a tala, and two
        if not (folder := work / f"{name}-{tracker}").exists():
            run("train", f"corpus={work / name}-train", f"tracker={tracker}", f"run_dir={folder}")


def accuracy(
    method: str, corpus: Path, *, fit: Path | None, record: Path, observations: str | None = None
) -> str:
    if not record.exists():
        tracker = Tracker(fit, observations=observations)
        clips = tqdm(read_corpus(corpus, split="test"), f"{method} {corpus.name}", leave=False, disable=None)
        rows = [row for clip in clips for row in evaluate_clip(clip, tracker=tracker, methods=[method])]
        mean = mean_scores(row.scores for row in rows)
        write_text(record, json.dumps([mean.beat_f, mean.sam_f, len(rows)]))
    return "{:.1f} / {:.1f}".format(*json.loads(record.read_text()))


def speed(method: str, audio: Path) -> float:
    """Times real time from samples to beats, the best of two runs."""
    tracker, samples = Tracker(), load_audio(audio, sample_rate=RATE)
    seconds = []
    for _ in range(2):
        start = time.perf_counter()
        tracker.track(samples, sample_rate=RATE, tala="adi", method=method)
        seconds.append(time.perf_counter() - start)
    return len(samples) / RATE / min(seconds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("--work", type=Path, default=Path(".cache/methods"))
    parser.add_argument("--method", choices=METHODS, action="append", help="only these")
    parser.add_argument("--no-timing", action="store_true", help="for a machine that is busy")
    args = parser.parse_args()
    methods = args.method or [*(name for name in METHODS if name not in AKSHARA_METHODS), "akshara-dp"]
    corpora = {name: args.data / name for name in REAL} | {
        name: args.work / f"{name}-test" for name in RENDERED
    }
    for name in RENDERED:
        render_and_fit(name, data=args.data, work=args.work)
    kriti = read_corpus(corpora["carnatic"], split="test")[0].audio

    lines = []
    for method in methods:
        cells = []
        for name, corpus in corpora.items():
            fit = args.work / f"{name}-{'gmm-bt' if method == 'gmm-bt' else 'hmm-0'}" / "patterns.safetensors"
            record = args.work / "scores" / f"{method}.{name}.json"
            cells.append(accuracy(method, corpus, fit=fit if name in RENDERED else None, record=record))
        if Tracker().observes(method) == "flux":
            record = args.work / "scores" / f"{method}.concerts.network.json"
            cells.append(
                accuracy(method, corpora["concerts"], fit=None, record=record, observations="network")
            )
        else:
            cells.append("–")
        lines.append([f"`{method}`", *cells, "–" if args.no_timing else f"{speed(method, kriti):.0f}"])
    counts = [
        json.loads((args.work / "scores" / f"{methods[0]}.{name}.json").read_text())[2] for name in corpora
    ]
    kinds = [*(f"Real {name}" for name in REAL), *(f"Rendered {name}" for name in RENDERED)]
    headings = [
        "Method",
        *(f"{kind} ({count})" for kind, count in zip(kinds, counts, strict=True)),
        "The same, observing the network",
        "× real time",
    ]
    print_table(headings, lines)


if __name__ == "__main__":
    main()
