"""Beat F and sam F of Avartan, madmom and librosa on annotated corpora, as one Markdown table.

python benchmarks/accuracy.py CORPUS... --split test --cache .cache/peers

Avartan is given the tala and madmom the length of its cycle. librosa finds no sams.
"""

import argparse
import hashlib
import statistics
from collections.abc import Callable
from pathlib import Path

import numpy as np
from peers import librosa_beats, madmom_beats
from tqdm import tqdm

import avartan
from avartan.corpora import Clip, read_corpus
from avartan.evaluation.metrics.beats import Scores, score_beats
from avartan.io.annotations import read_beats
from avartan.tala import find_tala

TRACKERS = ("Avartan", "madmom, given the cycle length", "librosa")


def cached(track: Callable[[], np.ndarray], *, audio: Path, label: str, folder: Path | None) -> np.ndarray:
    """A peer's beats, stored under the hash of the audio so that an edited file is tracked again."""
    if folder is None:
        return track()
    path = folder / f"{audio.stem}.{hashlib.sha256(audio.read_bytes()).hexdigest()[:12]}.{label}.npy"
    if not path.exists():
        folder.mkdir(parents=True, exist_ok=True)
        np.save(path, track())
    return np.load(path)


def score_clip(clip: Clip, *, cache: Path | None) -> list[Scores]:
    """Scores in the order of `TRACKERS`."""
    reference, beats, audio = read_beats(clip.beats), find_tala(clip.tala).beats, clip.audio
    rhythm = avartan.track(audio, tala=clip.tala)
    madmom = cached(
        lambda: madmom_beats(audio, beats=beats), audio=audio, label=f"madmom{beats}", folder=cache
    )
    librosa = cached(lambda: librosa_beats(audio), audio=audio, label="librosa", folder=cache)
    found = [(rhythm.times, rhythm.positions), madmom.T, librosa.T]
    return [score_beats(reference, times, positions) for times, positions in found]


def cell(scores: list[Scores], *, finds_sams: bool) -> str:
    sams = [score.sam_f for score in scores if finds_sams and score.sam_f is not None]
    sam_f = f"{statistics.mean(sams):.1f}" if sams else "–"
    return f"{statistics.mean(score.beat_f for score in scores):.1f} / {sam_f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("corpora", type=Path, nargs="+", metavar="CORPUS")
    parser.add_argument("--split", default="test")
    parser.add_argument("--cache", type=Path, help="folder in which the peers' beats are kept between runs")
    parser.add_argument("--limit", type=int, help="score only the first so many clips of each corpus")
    args = parser.parse_args()

    columns = {}
    for folder in args.corpora:
        clips = [clip for clip in read_corpus(folder, split=args.split) if clip.tala][: args.limit]
        if not clips:
            parser.error(f"{folder} has no {args.split} clip with a tala")
        heading = f"{folder.resolve().name} ({len(clips)} clip{'s' * (len(clips) > 1)})"
        columns[heading] = [score_clip(clip, cache=args.cache) for clip in tqdm(clips, heading, disable=None)]

    print(f"| Beat F / sam F | {' | '.join(columns)} |\n|---|{'---|' * len(columns)}")
    for row, tracker in enumerate(TRACKERS):
        cells = [cell([clip[row] for clip in c], finds_sams=tracker != "librosa") for c in columns.values()]
        print(f"| {tracker} | {' | '.join(cells)} |")


if __name__ == "__main__":
    try:
        main()
    except avartan.AvartanError as error:
        raise SystemExit(f"error: {error}") from None
