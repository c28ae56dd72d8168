"""Wall time of the whole `avartan track` process and of madmom's, from start-up to a written file.

python benchmarks/track_speed.py kriti.ogg --tala adi
"""

import argparse
import statistics
import subprocess
import sys
import sysconfig
import tempfile
import time
from pathlib import Path

from avartan.tala import find_tala


def wall_seconds(command: list[str | Path]) -> float:
    start = time.perf_counter()
    process = subprocess.run(command, capture_output=True, text=True)
    if process.returncode:
        sys.exit(f"{' '.join(map(str, command))} failed:\n{process.stderr}")
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("audio", type=Path)
    parser.add_argument("--tala", default="adi")
    parser.add_argument("--runs", type=int, default=3, help="runs of each; the median is reported")
    args = parser.parse_args()

    avartan = Path(sysconfig.get_path("scripts")) / "avartan"
    peers = Path(__file__).with_name("peers.py")
    cycle = str(find_tala(args.tala).beats)
    seconds: dict[str, list[float]] = {"madmom": [], "Avartan": []}
    # In turns, so that a change in the machine's load falls on both.
    for _ in range(args.runs):
        with tempfile.TemporaryDirectory() as folder:
            track = [avartan, "track", args.audio, "--tala", args.tala, "--device", "cpu", "-o", folder]
            seconds["Avartan"].append(wall_seconds(track))
            seconds["madmom"].append(
                wall_seconds([sys.executable, peers, args.audio, cycle, f"{folder}/peer"])
            )

    print("| Process | Median seconds | Range | Speed |\n|---|---|---|---|")
    for name, runs in seconds.items():
        median = statistics.median(runs)
        speed = statistics.median(seconds["madmom"]) / median
        print(f"| {name} | {median:.2f} | {min(runs):.2f}–{max(runs):.2f} | {speed:.1f}× |")


if __name__ == "__main__":
    main()
