"""Wall time and peak memory of the whole `avartan segment` process, separation included.

python benchmarks/segment_speed.py --minutes 15
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import soxr
from processes import AVARTAN, measure

from avartan.io.audio import write_audio
from avartan.synthesis.dhrupad.concert import DhrupadRenderer


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--minutes", type=int, nargs="+", default=[15])
    parser.add_argument("--runs", type=int, default=3, help="the median is reported")
    args = parser.parse_args()

    minute = soxr.resample(DhrupadRenderer().render(0, seconds=60).mix, 16000, 44100)
    print("| Minutes of 44.1 kHz stereo FLAC | Seconds | Times real time | Peak MB |\n|---|---|---|---|")
    for minutes in args.minutes:
        with tempfile.TemporaryDirectory() as folder:
            audio = Path(folder, "bandish.flac")
            write_audio(audio, np.tile(0.9 * minute[:, None], (minutes, 2)), 44100)
            command = [AVARTAN, "segment", audio, "--device", "cpu", "-o", folder]
            seconds, peak = np.median([measure(command) for _ in range(args.runs)], axis=0)
        print(f"| {minutes} | {seconds:.1f} | {60 * minutes / seconds:.0f} | {peak:.0f} |")


if __name__ == "__main__":
    main()
