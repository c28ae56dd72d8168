"""`avartan track`: the beats, sams and tempo of recordings."""

import argparse
import logging
from pathlib import Path
from typing import TYPE_CHECKING

from avartan.cli.inputs import about, collect_recordings, output_stems
from avartan.cli.options import METHODS, Subparsers, add_tracker_options, counted, load_tracker, moment, tempo
from avartan.errors import InputError, UsageError
from avartan.tala import find_talas

if TYPE_CHECKING:
    from avartan.results import Rhythm, Section

FORMATS = ("json", "beats")

log = logging.getLogger(__name__)


def add_parser(subparsers: Subparsers) -> None:
    parser = subparsers.add_parser(
        "track",
        help="find the beats, sams, tala and tempo of recordings",
        description="Find the beats, sams, tala and tempo of recordings; write <stem>.json and <stem>.beats.",
        epilog="example: avartan track kriti.mp3 --tala adi -o out",
    )
    parser.add_argument(
        "files", nargs="+", type=Path, metavar="FILE", help="audio or video files, or folders"
    )
    parser.add_argument(
        "--tala",
        metavar="T",
        help="a name from `avartan talas`, 3+2+2 or 7; a comma list or a tradition narrows the choice",
    )
    speed = parser.add_mutually_exclusive_group()
    speed.add_argument("--bpm", type=tempo, metavar="X", help="the rough tempo, in beats a minute")
    speed.add_argument(
        "--bpm-range",
        type=tempo,
        nargs=2,
        metavar=("LO", "HI"),
        help="the tempi to search (default: the tala's)",
    )
    parser.add_argument(
        "--sam",
        type=moment,
        action="append",
        default=[],
        metavar="SECONDS",
        help="a moment at which there is a sam, within 0.1 s; give as many as you like",
    )
    parser.add_argument(
        "--method", choices=METHODS, default="default", metavar="M", help=f"one of {', '.join(METHODS)}"
    )
    add_tracker_options(parser)
    parser.add_argument(
        "-o", "--output", type=Path, default=Path(), metavar="DIR", help="default: this folder"
    )
    parser.add_argument(
        "--format", type=_formats, default=FORMATS, metavar="LIST", help="what to write (default: json,beats)"
    )
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    find_talas(args.tala)
    bpm_range = tuple(args.bpm_range) if args.bpm_range else None
    if bpm_range and bpm_range[0] > bpm_range[1]:
        raise UsageError("--bpm-range takes the lower tempo first")
    if args.output.exists() and not args.output.is_dir():
        raise UsageError(f"{args.output}: -o takes a folder, and this is a file")
    recordings, failures = collect_recordings(args.files)
    if not recordings:
        return 1
    if args.sam and len(recordings) > 1:
        raise UsageError(f"--sam marks moments of one recording, and {len(recordings)} were given")

    tracker = load_tracker(args)
    tracker.check_use([args.method])
    from avartan.io.results import write_result

    for recording, stem in zip(recordings, output_stems(recordings), strict=True):
        try:
            rhythm = tracker.track(
                recording,
                tala=args.tala,
                bpm=args.bpm,
                bpm_range=bpm_range,
                method=args.method,
                sams=args.sam,
            )
            written = write_result(
                rhythm, folder=args.output, stem=stem, formats=args.format, inputs=recordings
            )
        except (InputError, MemoryError) as error:
            log.error("%s", about(recording, error))
            failures += 1
        else:
            log.info("%s: %s -> %s", recording, _summary(rhythm), ", ".join(map(str, written)))
    return 1 if failures else 0


def _summary(rhythm: "Rhythm") -> str:
    if not len(rhythm.times):
        return "no beats"
    counts = f"{counted(len(rhythm.times), 'beat')}, {counted(len(rhythm.sams), 'sam')}"
    played = [section for section in rhythm.sections if section.bpm]
    if len(played) == 1:
        return f"{counts}, {_about(played[0])}"
    return counts + "".join(f"; from {int(s.start) // 60}:{int(s.start) % 60:02} {_about(s)}" for s in played)


def _about(section: "Section") -> str:
    named = [
        f"{name} {chance:.0%}"
        for at, (name, chance) in enumerate(section.candidates)
        if not at or chance >= 0.1
    ]
    tala = f"{' or '.join(named)}, " if named else ""
    return f"{tala}{section.bpm:.0f} bpm, confidence {section.confidence:.2f}"


def _formats(text: str) -> tuple[str, ...]:
    names = tuple(dict.fromkeys(name.strip().lower() for name in text.split(",")))
    for name in names:
        if name not in FORMATS:
            raise argparse.ArgumentTypeError(f"unknown format {name!r}; choose from {', '.join(FORMATS)}")
    return names
