"""Wall time of the whole `avartan track` process and of madmom's, from start-up to a written file.

python benchmarks/track_speed.py kriti.ogg --tala adi
"""

import argparse
import statistics
import sys
import tempfile
from pathlib import Path

from processes import AVARTAN, measure

from avartan.tala import find_tala


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("audio", type=Path)
    parser.add_argument("--tala", default="adi")
    parser.add_argument("--runs", type=int, default=3, help="runs of each; the median is reported")
    args = parser.parse_args()

    peers = Path(__file__).with_name("peers.py")
    cycle = str(find_tala(args.tala).beats)
    seconds: dict[str, list[float]] = {"madmom": [], "Avartan": []}
    # In turns, so that a change in the machine's load falls on both.
    for _ in range(args.runs):
        with tempfile.TemporaryDirectory() as folder:
            track = [AVARTAN, "track", args.audio, "--tala", args.tala, "--device", "cpu", "-o", folder]
            seconds["Avartan"].append(measure(track).seconds)
            seconds["madmom"].append(
                measure([sys.executable, peers, args.audio, cycle, f"{folder}/peer"]).seconds
            )

    print("| Process | Median seconds | Range | Speed |\n|---|---|---|---|")
    for name, runs in seconds.items():
        median = statistics.median(runs)
        speed = statistics.median(seconds["madmom"]) / median
        print(f"| {name} | {median:.2f} | {min(runs):.2f}–{max(runs):.2f} | {speed:.1f}× |")


if __name__ == "__main__":
    main()
