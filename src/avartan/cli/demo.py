"""`avartan demo`: a first run that needs no recording."""

import argparse
from pathlib import Path

from avartan.cli.options import Subparsers, add_tracker_options, load_tracker


def add_parser(subparsers: Subparsers) -> None:
    parser = subparsers.add_parser(
        "demo",
        help="render a short concert and track it",
        description="Render 40 seconds of jhaptal, track them, and compare the result with the true beats.",
    )
    parser.add_argument(
        "-o", "--output", type=Path, default=Path("demo"), metavar="DIR", help="default: demo"
    )
    add_tracker_options(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    tracker = load_tracker(args)
    from avartan.evaluation.demo import run_demo

    demo = run_demo(tracker, args.output)
    print(f"Rendered {demo.audio}: {demo.tala} at {demo.bpm:.0f} beats a minute.")
    print(
        f"Found {len(demo.rhythm.times)} beats, with the sam at",
        *(f"{t:.2f}" for t in demo.rhythm.sams),
        "s.",
    )
    print(f"Against the true beats: beat F {demo.scores.beat_f:.1f}, sam F {demo.scores.sam_f:.1f}.")
    print(f"Wrote {', '.join(map(str, demo.written))}. Next: avartan track YOUR_FILE --tala adi")
    return 0
