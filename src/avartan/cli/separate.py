"""`avartan separate`: a recording's voice and its accompaniment, as two files."""

import argparse
import logging
from collections.abc import Sequence
from pathlib import Path

from avartan.cli.inputs import about, collect_recordings, output_stems
from avartan.cli.options import DEVICES, Subparsers, add_separator_option, counted
from avartan.errors import InputError, UsageError

log = logging.getLogger(__name__)


def add_parser(subparsers: Subparsers) -> None:
    parser = subparsers.add_parser(
        "separate",
        help="split recordings into voice and accompaniment",
        description="Split recordings, and write <stem>.vocals.wav and <stem>.accompaniment.wav.",
        epilog="example: avartan separate bandish.mp3 -o stems",
    )
    parser.add_argument(
        "files", nargs="+", type=Path, metavar="FILE", help="audio or video files, or folders"
    )
    add_separator_option(parser)
    parser.add_argument("--device", choices=DEVICES, default="auto", help="where to compute (default: auto)")
    parser.add_argument(
        "-o", "--output", type=Path, default=Path(), metavar="DIR", help="default: this folder"
    )
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    if args.output.exists() and not args.output.is_dir():
        raise UsageError(f"{args.output}: -o takes a folder, and this is a file")
    found, failures = collect_recordings(args.files)
    recordings = without_stems(found, named=args.files)
    if not recordings:
        return 1

    from avartan.io.stems import stem_paths, write_stems
    from avartan.pipelines.listening import choose_device
    from avartan.pipelines.separate import separate
    from avartan.separation import load_separator
    from avartan.separation.user_stems import UserStems

    separator = load_separator(args.separator, device=choose_device(args.device))
    for recording, stem in zip(recordings, output_stems(recordings), strict=True):
        try:
            read = separator.files(recording) if isinstance(separator, UserStems) else []
            paths = stem_paths(args.output, stem, inputs=[*args.files, *recordings, *read])
            write_stems(paths, *separate(recording, separator=separator, device=args.device))
        except (InputError, MemoryError) as error:
            log.error("%s", about(recording, error))
            failures += 1
        else:
            log.info("%s -> %s, %s", recording, *paths)
    return 1 if failures else 0


def without_stems(recordings: Sequence[Path], *, named: Sequence[Path]) -> list[Path]:
    """Leave out stems that were found in a folder, or named beside their mix, as *.wav does."""
    from avartan.io.stems import is_stem

    asked = set(named)
    stems = set(filter(is_stem, recordings))
    mixes = {path.parent / path.stem for path in recordings if path not in stems}
    alone = {path for path in stems & asked if path.parent / Path(path.stem).stem not in mixes}
    kept = [path for path in recordings if path not in stems or path in alone]
    if left := len(recordings) - len(kept):
        log.info("left out %s; to take one all the same, name it alone", counted(left, "stem"))
    return kept
