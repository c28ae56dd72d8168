"""Peak memory of `avartan train` on corpora of growing length.

    python benchmarks/memory.py --hours 1.3 16.7

Each corpus is one 20-minute piece of clicks under many names, a tenth of them for validation, and every
command starts with nothing of it cached but what the commands above it left. The figure is the largest
resident set of the command's process, which includes the pages of features that it has mapped.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from avartan.io.annotations import write_beats
from avartan.io.audio import write_audio
from avartan.io.tables import Table

SAMPLE_RATE = 16000
COMMANDS = {
    "train": "experiment=debug trainer.max_epochs=1",
    "decoder": "experiment=decoder",
    "patterns": "tracker=gmm-bt",
    "predict": "experiment=predict predict.tala=rupaka",
}


def write_piece(folder: Path, *, minutes: float) -> None:
    times = np.arange(0.5, 60 * minutes - 1, 0.5)
    positions = np.arange(len(times)) % 3 + 1
    samples = np.random.default_rng(0).standard_normal(round(60 * minutes * SAMPLE_RATE), np.float32) / 1000
    clock = np.arange(1600) / SAMPLE_RATE
    for start, position in zip((times * SAMPLE_RATE).astype(int), positions, strict=True):
        hz = 120 if position == 1 else 1500
        samples[start : start + len(clock)] += 0.5 * np.sin(2 * np.pi * hz * clock) * np.exp(-40 * clock)
    write_audio(folder / "piece.wav", samples, SAMPLE_RATE)
    write_beats(folder / "piece.beats", times, positions)


def write_corpus(piece: Path, folder: Path, *, pieces: int) -> None:
    folder.mkdir()
    rows = ["audio,beats,tala,bpm,split,piece"]
    for number in range(pieces):
        for suffix in ("wav", "beats"):
            (folder / f"{number}.{suffix}").hardlink_to(piece / f"piece.{suffix}")
        rows.append(f"{number}.wav,{number}.beats,rupaka,,{'train' if number % 10 else 'val'},{number}")
    (folder / "index.csv").write_text("\n".join(rows))


def peak_megabytes(overrides: list[str], *, folder: Path) -> int:
    command = [sys.executable, "-m", "avartan", "train", "trainer.accelerator=cpu", *overrides]
    with (folder / "log").open("w+") as log:
        process = subprocess.Popen(command, cwd=folder, stdout=log, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            sys.exit((folder / "log").read_text())
    return usage.ru_maxrss // (2**20 if sys.platform == "darwin" else 2**10)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--hours", type=float, nargs="+", default=[1.3, 16.7])
    parser.add_argument("--minutes", type=float, default=20, help="the length of a piece")
    parser.add_argument("--commands", nargs="+", choices=COMMANDS, default=list(COMMANDS))
    args = parser.parse_args()
    rows = []
    with tempfile.TemporaryDirectory() as name:
        write_piece(top := Path(name), minutes=args.minutes)
        for number, hours in enumerate(args.hours):
            pieces = max(round(60 * hours / args.minutes), 2)
            write_corpus(top, corpus := top / f"corpus-{number}", pieces=pieces)
            peaks = []
            for command in args.commands:
                overrides = [*COMMANDS[command].split(), f"corpus={corpus}", f"run_dir={command}-{number}"]
                peaks.append(peak_megabytes(overrides, folder=top))
                print(f"{pieces} pieces, {command}: {peaks[-1]} MB", file=sys.stderr)
            rows.append([pieces, pieces * args.minutes / 60, *peaks])
    print(Table("memory", "Peak resident memory (MB)", ["pieces", "hours", *args.commands], rows).markdown())


if __name__ == "__main__":
    main()
