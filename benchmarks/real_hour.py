"""Speed, memory, tensor operations and the agreement of pieces, on an hour of real concerts, beside madmom.

python benchmarks/real_hour.py ../shared/data/concerts

The folder's recordings, Carnatic and Hindustani in turn, are joined as 16-bit stereo FLAC at 44.1 kHz.
madmom's decoder needs about 0.7 GB for each minute, so it gets the first six alone. Run the timings on
a quiet machine; the counts do not depend on its load.
"""

import argparse
import sys
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain, zip_longest
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import soundfile
from long_recordings import PIECE_MINUTES, RATE, rendered_adi, stereo, write_repeats
from material import print_table
from processes import AVARTAN, measure
from torch.utils._python_dispatch import TorchDispatchMode

from avartan.corpora.datasets.tags_csv import read_tags
from avartan.io.audio import load_audio
from avartan.pipelines.track import Tracker
from avartan.results import Rhythm

SAME_SECONDS = 0.005


class OperationCount(TorchDispatchMode):
    """Counts every call of a tensor operation, views included."""

    count = 0

    def __torch_dispatch__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        self.count += 1
        return func(*args, **(kwargs or {}))


def write_concerts(path: Path, folder: Path, *, minutes: int) -> None:
    clips = read_tags(folder)
    by_tradition = [[clip for clip in clips if (clip.tradition == "carnatic") == south] for south in (1, 0)]
    left = 60 * minutes * RATE
    with soundfile.SoundFile(path, "w", RATE, 2) as file:
        for clip in filter(None, chain(*zip_longest(*by_tradition))):
            mono = load_audio(clip.audio, sample_rate=RATE)[:left]
            file.write(stereo(mono).clip(-1, 1))
            if not (left := left - len(mono)):
                return
    sys.exit(f"{folder} holds less than {minutes} minutes")


def timings(real: Path, args: argparse.Namespace) -> Iterator[tuple[str, str]]:
    track = [AVARTAN, "track", real, "--device", "cpu", "-o", real.with_name("out")]
    commands = {"tala given": ([*track, "--tala", "adi"], args.minutes), "no tala": (track, args.minutes)}
    if not args.no_madmom:
        opening, minutes = real.with_name("opening.flac"), min(PIECE_MINUTES, args.minutes)
        write_concerts(opening, args.concerts, minutes=minutes)
        peer = [sys.executable, Path(__file__).with_name("peers.py"), opening, "8", real.with_name("peer")]
        commands[f"madmom, cycle given, {minutes} minutes"] = peer, minutes
    # In rounds, so that a slow spell of the machine falls on every process alike.
    costs = np.array([[measure(command) for command, _ in commands.values()] for _ in range(args.runs)])
    for (name, (_, minutes)), (seconds, peaks) in zip(
        commands.items(), costs.transpose(1, 2, 0), strict=True
    ):
        speeds = 60 * minutes / seconds
        yield f"Throughput, {name}", f"{np.median(speeds):.1f}× ({speeds.min():.1f} to {speeds.max():.1f})"
        yield f"Peak memory, {name}", f"{peaks.max() / 1000:.2f} GB"


def counts(real: Path, *, minutes: int) -> Iterator[tuple[str, str]]:
    tracker, rendered = Tracker(device="cpu"), real.with_name("rendered.flac")
    write_repeats(rendered, rendered_adi(), max(minutes // PIECE_MINUTES, 1))

    def unbroken() -> Rhythm:
        return tracker.decode(replace(tracker.activations(real, tala="adi"), pulse=None), tala="adi")

    runs: dict[str, Callable[[], Rhythm]] = {
        "unbroken rendered adi": lambda: tracker.track(rendered, tala="adi"),
        "concerts, counted as one unbroken adi": unbroken,
        "concerts, tala given": lambda: tracker.track(real, tala="adi"),
        "concerts, no tala": lambda: tracker.track(real),
    }
    for name, run in runs.items():
        with OperationCount() as in_pieces:
            found = run()
        with patch("avartan.decoding.dbn.viterbi.MAX_STEP_STATES", 0), OperationCount() as in_one:
            expected = run()
        yield f"Tensor operations, {name}", f"{in_pieces.count:,} ({in_one.count:,} in one piece)"
        yield f"Beats as in one piece, {name}", f"{agreement(found, expected):.2%} of {len(expected.times):,}"


def agreement(found: Rhythm, expected: Rhythm) -> float:
    """The share of beats that both have, at one time and position, out of the larger number of beats."""
    nearest = np.searchsorted((found.times[1:] + found.times[:-1]) / 2, expected.times)
    on_time = np.abs(found.times[nearest] - expected.times) <= SAME_SECONDS
    same = on_time & (found.positions[nearest] == expected.positions)
    return same.sum() / max(len(found.times), len(expected.times))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("concerts", type=Path, help="a folder of recordings with a tags.csv")
    parser.add_argument("--minutes", type=int, default=60)
    parser.add_argument("--runs", type=int, default=3, help="of each timed process; the median counts")
    parser.add_argument("--no-madmom", action="store_true")
    parser.add_argument("--only", choices=("timings", "counts"))
    args = parser.parse_args()

    rows: list[tuple[str, str]] = []
    with tempfile.TemporaryDirectory() as folder:
        real = Path(folder, "concerts.flac")
        write_concerts(real, args.concerts, minutes=args.minutes)
        if args.only != "counts":
            rows += timings(real, args)
        if args.only != "timings":
            rows += counts(real, minutes=args.minutes)
    print_table([f"{args.minutes} minutes", "Measured"], rows)


if __name__ == "__main__":
    main()
