"""`avartan demo`: track a synthetic concert, as a first run that needs no recording."""

import argparse
from pathlib import Path

from avartan.cli.options import Subparsers, add_tracker_options, load_tracker

_TALA = "jhaptal"
_STEM = "avartan-demo"


def add_parser(subparsers: Subparsers) -> None:
    parser = subparsers.add_parser(
        "demo",
        help="render a short synthetic concert and track it",
        description="Render 40 seconds of jhaptal, track them, and compare the result with the true beats.",
    )
    parser.add_argument(
        "-o", "--output", type=Path, default=Path("demo"), metavar="DIR", help="output folder (default: demo)"
    )
    add_tracker_options(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    tracker = load_tracker(args)
    from avartan.evaluation.metrics.beats import score_beats
    from avartan.exports.results import write_result
    from avartan.io.audio import write_audio
    from avartan.synthesis.concert import Renderer

    concert = Renderer(talas={_TALA: 1}, seconds=40, bpm_range=(90, 130), pulseless=0).render("demo")
    audio = args.output / f"{_STEM}.wav"
    write_audio(audio, concert.mix, concert.sample_rate)
    rhythm = tracker.track(audio, tala=_TALA)
    written = write_result(rhythm, folder=args.output, stem=_STEM, inputs=[audio])
    scores = score_beats(concert.annotation, rhythm.times, rhythm.positions)
    sams = " ".join(f"{time:.2f}" for time in rhythm.sams)
    print(f"Rendered {audio}: {_TALA} at {concert.bpm:.0f} beats a minute.")
    print(f"Found {len(rhythm.times)} beats, with the sam (downbeat) at {sams} s.")
    print(f"Against the true beats: beat F {scores.beat_f:.1f}, sam F {scores.sam_f:.1f}.")
    print(f"Wrote {', '.join(map(str, written))}. Next: avartan track YOUR_FILE --tala adi")
    return 0
