"""Throughput and peak memory of the whole `avartan track` process on long recordings, beside madmom's.

python benchmarks/long_recordings.py

The audio is six rendered minutes of adi over and over, as 16-bit stereo at 44.1 kHz. madmom's decoder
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

from avartan.io.sheets import Sheet
from avartan.synthesis.concert import Renderer

PIECE_MINUTES, RATE = 6, 44100


def write_repeats(path: Path, piece: np.ndarray, repeats: int) -> None:
    with soundfile.SoundFile(path, "w", RATE, 2) as file:
        for _ in range(repeats):
            file.write(piece)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--minutes", type=int, nargs="+", default=[6, 60, 180], help="multiples of 6")
    parser.add_argument("--formats", nargs="+", choices=("wav", "flac"), default=["wav", "flac"])
    parser.add_argument("--no-madmom", action="store_true")
    args = parser.parse_args()

    renderer = Renderer(talas={"adi": 1}, seconds=60 * PIECE_MINUTES, bpm_range=(70, 110), pulseless=0)
    mono = soxr.resample(renderer.render("long").mix, renderer.rate, RATE)
    piece = np.stack([0.9 * mono, 0.7 * mono], axis=1)
    rows = []
    for minutes, form in product(sorted(args.minutes), args.formats):
        with tempfile.TemporaryDirectory() as folder:
            audio = Path(folder, f"concert.{form}")
            write_repeats(audio, piece, minutes // PIECE_MINUTES)
            track = [AVARTAN, "track", audio, "--device", "cpu", "-o"]
            commands = {
                "Avartan, tala given": [*track, f"{folder}/given", "--tala", "adi"],
                "Avartan, no tala": [*track, f"{folder}/free"],
            }
            if not rows and not args.no_madmom:
                peer = [sys.executable, Path(__file__).with_name("peers.py"), audio, "8", f"{folder}/peer"]
                commands = {"madmom, cycle given": peer, **commands}
            for name, command in commands.items():
                seconds, peak = measure(command)
                rows.append([f"{name}, {form}", minutes, seconds, 60 * minutes / seconds, round(peak)])
    header = ["Process", "Minutes", "Seconds", "Times real time", "Peak MB", f"Against {rows[0][0]}"]
    print(Sheet("speed", "Long recordings", header, [[*row, row[3] / rows[0][3]] for row in rows]).markdown())


if __name__ == "__main__":
    main()
