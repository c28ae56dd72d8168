"""Throughput and peak memory of the whole `avartan track` process on long recordings, beside madmom's.

python benchmarks/long_recordings.py

The audio is six synthetic minutes of adi over and over, as 16-bit stereo at 44.1 kHz. madmom's decoder
needs about 0.7 GB for each minute, so it gets the first recording alone.
"""

import argparse
import sys
import tempfile
from itertools import product
from pathlib import Path

import numpy as np
import soundfile
import soxr
from processes import AVARTAN, measure

from avartan.io.tables import Table
from avartan.synthesis.concert import Renderer

PIECE_MINUTES, RATE = 6, 44100


def write_repeats(path: Path, piece: np.ndarray, repeats: int) -> None:
    with soundfile.SoundFile(path, "w", RATE, 2) as file:
        for _ in range(repeats):
            file.write(piece)


def rendered_adi() -> np.ndarray:
    """Stereo at `RATE`, with a pulse throughout."""
    renderer = Renderer(talas={"adi": 1}, seconds=60 * PIECE_MINUTES, bpm_range=(70, 110), pulseless=0)
    return stereo(soxr.resample(renderer.render("long").mix, renderer.rate, RATE))


def stereo(mono: np.ndarray) -> np.ndarray:
    return np.stack([0.9 * mono, 0.7 * mono], axis=1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--minutes", type=int, nargs="+", default=[6, 60, 180], help="multiples of 6")
    parser.add_argument("--formats", nargs="+", choices=("wav", "flac"), default=["wav", "flac"])
    parser.add_argument("--no-madmom", action="store_true")
    parser.add_argument("--runs", type=int, default=3, help="of each process; the median counts")
    args = parser.parse_args()

    piece = rendered_adi()
    with tempfile.TemporaryDirectory() as folder:
        commands: dict[tuple[str, int], list] = {}
        for minutes, form in product(sorted(args.minutes), args.formats):
            audio = Path(folder, f"concert{minutes}.{form}")
            write_repeats(audio, piece, minutes // PIECE_MINUTES)
            if not commands and not args.no_madmom:
                peer = [sys.executable, Path(__file__).with_name("peers.py"), audio, "8", f"{folder}/peer"]
                commands[f"madmom, cycle given, {form}", minutes] = peer
            track = [AVARTAN, "track", audio, "--device", "cpu", "-o", f"{folder}/out"]
            commands[f"Avartan, tala given, {form}", minutes] = [*track, "--tala", "adi"]
            commands[f"Avartan, no tala, {form}", minutes] = track
        # In rounds, so that a slow spell of the machine falls on every process alike.
        costs = np.array([[measure(command) for command in commands.values()] for _ in range(args.runs)])
    rows = []
    for (name, minutes), (seconds, peaks) in zip(commands, costs.transpose(1, 2, 0), strict=True):
        median, spread = float(np.median(seconds)), f"{seconds.min():.1f} to {seconds.max():.1f}"
        rows.append([name, minutes, median, spread, round(peaks.max()), 60 * minutes / median])
    header = ["Process", "Minutes", "Seconds", "Range", "Peak MB", "Times real time", f"Against {rows[0][0]}"]
    print(
        Table("speed", "Long recordings", header, [[*row, row[-1] / rows[0][-1]] for row in rows]).markdown()
    )


if __name__ == "__main__":
    main()
