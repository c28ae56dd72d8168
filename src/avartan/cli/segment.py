"""`avartan segment`: the sections of a Dhrupad bandish, and their lay ratios."""

import argparse
import logging
from pathlib import Path
from typing import TYPE_CHECKING

from avartan.cli.inputs import about, collect_recordings, output_stems
from avartan.cli.options import DEVICES, Subparsers, add_separator_option, counted, tempo
from avartan.cli.separate import without_stems
from avartan.errors import InputError, UsageError
from avartan.lay_choices import METHODS, SOURCES, TEMPO_METHODS

if TYPE_CHECKING:
    from avartan.segmentation import Segmentation

log = logging.getLogger(__name__)


def add_parser(subparsers: Subparsers) -> None:
    parser = subparsers.add_parser(
        "segment",
        help="find the sections of a Dhrupad bandish and their lay ratios",
        description="Find where the voice or the pakhawaj changes its density, and write <stem>.json with "
        "each section's lay ratios and metric tempo.",
        epilog="example: avartan segment bandish.mp3 -o out",
    )
    add = parser.add_argument
    add("files", nargs="+", type=Path, metavar="FILE", help="audio or video files, or folders")
    add("--source", choices=SOURCES, default="mix", help="what the files hold (default: mix)")
    add_separator_option(parser)
    add("--method", choices=METHODS, default="default", help="the default, or one of the paper's")
    add("--tempo-method", choices=TEMPO_METHODS, default="default", help="how the metric tempo is found")
    speed = parser.add_mutually_exclusive_group()
    speed.add_argument("--bpm", type=tempo, metavar="X", help="the metric tempo, roughly")
    speed.add_argument(
        "--bpm-range", type=tempo, nargs=2, metavar=("LO", "HI"), help="its bounds (default: 35 75)"
    )
    add(
        "--model",
        type=Path,
        action="append",
        metavar="PATH",
        help="a network from `avartan train`, or its run's folder (default: the shipped ones)",
    )
    add("--device", choices=DEVICES, default="auto", help="where to compute (default: auto)")
    add("-o", "--output", type=Path, default=Path(), metavar="DIR", help="default: this folder")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    if args.output.exists() and not args.output.is_dir():
        raise UsageError(f"{args.output}: -o takes a folder, and this is a file")
    recordings, failures = collect_recordings(args.files)
    recordings = without_stems(recordings, named=args.files) if args.source == "mix" else recordings
    if not recordings:
        return 1

    from avartan.io.results import write_json
    from avartan.pipelines.segment import Segmenter

    segmenter = Segmenter(
        source=args.source,
        separator=args.separator,
        tempo_method=args.tempo_method,
        bpm=args.bpm,
        bpm_range=args.bpm_range,
        model=args.model,
        device=args.device,
    )
    for recording, stem in zip(recordings, output_stems(recordings), strict=True):
        path = args.output / f"{stem}.json"
        try:
            found = segmenter.segment(recording, method=args.method)
            write_json(path, found, inputs=recordings)
        except (InputError, MemoryError) as error:
            log.error("%s", about(recording, error))
            failures += 1
        else:
            log.info("%s: %s -> %s", recording, _summary(found), path)
    return 1 if failures else 0


def _summary(found: "Segmentation") -> str:
    parts = [counted(len(found.sections), "section")]
    for part in ("vocal", "pakhawaj"):
        if ratios := sorted({getattr(section, part) for section in found.sections} - {None}):
            parts.append(f"{part} {'/'.join(map(str, ratios))}")
    if tempi := sorted(section.bpm for section in found.sections if section.bpm):
        parts.append(" to ".join(dict.fromkeys(f"{bpm:.0f}" for bpm in (tempi[0], tempi[-1]))) + " bpm")
    return ", ".join(parts)
