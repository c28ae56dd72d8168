"""`avartan describe`: tempo, cycle length, subdivision and meter, by methods that need no training."""

import argparse
import logging
from pathlib import Path
from typing import TYPE_CHECKING

from avartan.cli.inputs import about, collect_recordings, output_stems
from avartan.cli.options import DEVICES, Subparsers
from avartan.errors import InputError, UsageError

if TYPE_CHECKING:
    from avartan.description import Description

log = logging.getLogger(__name__)


def add_parser(subparsers: Subparsers) -> None:
    parser = subparsers.add_parser(
        "describe",
        help="estimate tempo, cycle length, subdivision and meter, with no model",
        description="Estimate the tempo, cycle length, subdivision and meter of recordings by methods that "
        "need no training, and write <stem>.json.",
        epilog="example: avartan describe kriti.mp3 -o out",
    )
    parser.add_argument(
        "files", nargs="+", type=Path, metavar="FILE", help="audio or video files, or folders"
    )
    parser.add_argument("--device", choices=DEVICES, default="auto", help="where to compute (default: auto)")
    parser.add_argument(
        "-o", "--output", type=Path, default=Path(), metavar="DIR", help="default: this folder"
    )
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    if args.output.exists() and not args.output.is_dir():
        raise UsageError(f"{args.output}: -o takes a folder, and this is a file")
    recordings, failures = collect_recordings(args.files)
    if not recordings:
        return 1

    from avartan.io.results import write_json
    from avartan.pipelines.describe import describe

    for recording, stem in zip(recordings, output_stems(recordings), strict=True):
        path = args.output / f"{stem}.json"
        try:
            description = describe(recording, device=args.device)
            write_json(path, description, inputs=recordings)
        except (InputError, MemoryError) as error:
            log.error("%s", about(recording, error))
            failures += 1
        else:
            log.info("%s: %s -> %s", recording, _summary(description), path)
    return 1 if failures else 0


def _summary(description: "Description") -> str:
    if description.bpm is None:
        return "no pulse found"
    parts = [f"{description.bpm:.0f} bpm"]
    parts += [f"cycle of {best.beats} beats" for best in description.cycle[:1]]
    parts += [f"{best.pulses} pulses a beat" for best in description.subdivision[:1]]
    parts += [f"{best.meter} meter" for best in description.meters[:1]]
    return ", ".join(parts)
