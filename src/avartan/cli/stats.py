"""`avartan stats`: corpus statistics, as tables and figures."""

import argparse
import logging
from pathlib import Path
from typing import TYPE_CHECKING

from avartan.cli.options import Subparsers, add_device_option
from avartan.errors import InputError
from avartan.report.messages import counted
from avartan.tala import find_tala

if TYPE_CHECKING:
    from avartan.corpus_stats.patterns import Pattern
    from avartan.corpus_stats.report import Survey

FORMATS = ("png", "pdf", "svg")

log = logging.getLogger(__name__)


def add_parser(subparsers: Subparsers) -> None:
    parser = subparsers.add_parser(
        "stats",
        help="print and plot the statistics of a corpus",
        description="Print counts, cycle and beat lengths and tempi, by tala. With -o, also draw their "
        "histograms and each tala's mean rhythm pattern. Only the patterns need audio.",
        epilog="example: avartan stats CMR_subset_1.0 -o cmr-stats",
    )
    add = parser.add_argument
    add("corpus", type=Path, metavar="CORPUS", help="a published corpus, or a folder of your own")
    add("-o", "--output", type=Path, metavar="DIR", help="write the tables and figures there")
    add("--split", metavar="NAME", help="only this split (default: all)")
    add("--subset", metavar="LIST", help="only these subsets, lays or talas, comma-separated")
    add("--tala", metavar="T", help="the tala of clips for which the corpus names none")
    add("--format", type=_formats, default=["png"], metavar="LIST", help="png, pdf or svg (default: png)")
    add("--no-patterns", action="store_true", help="skip the rhythm patterns, and so read no audio")
    add_device_option(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    tala = None if args.tala is None else find_tala(args.tala)
    if args.output and args.output.exists() and not args.output.is_dir():
        raise InputError(f"{args.output}: not a folder")
    from avartan.corpus_stats.report import survey, write_report

    found = survey(
        args.corpus, split=None if args.split == "all" else args.split, subset=args.subset, tala=tala
    )
    print(*(table.text() for table in found.tables()), sep="\n\n", flush=True)
    patterns, failed = _patterns(found, args) if args.output and not args.no_patterns else ([], 0)
    if args.output:
        written = write_report(found, patterns, args.output, formats=args.format)
        figures = sum(path.suffix[1:] in FORMATS for path in written)
        log.info("wrote %s, CSV tables and %s", args.output / "stats.md", counted(figures, "figure"))
    else:
        log.info("-o DIR also writes these tables, and draws the figures")
    if found.failures:
        log.error("the tables lack %s that could not be read", counted(found.failures, "annotation"))
    if failed:
        log.error("the patterns lack %s that failed", counted(failed, "clip"))
    return 1 if found.failures or failed else 0


def _patterns(found: "Survey", args: argparse.Namespace) -> tuple[list["Pattern"], int]:
    clips = [each.clip for each in found.clips if each.beat]
    missing = [clip for clip in clips if not clip.audio.is_file()]
    if not clips:
        log.info("no beats to go by, so no rhythm patterns")
    elif len(missing) == len(clips):
        log.info("no audio, so no rhythm patterns; it belongs in files such as %s", missing[0].audio)
    else:
        if missing:
            log.warning("not in the patterns, for want of audio: %s", "; ".join(c.name for c in missing))
        from avartan.corpus_stats.patterns import mean_patterns
        from avartan.pipelines.inputs import choose_device

        return mean_patterns(found.clips, device=choose_device(args.device))
    return [], 0


def _formats(text: str) -> list[str]:
    formats = list(dict.fromkeys(word.strip().lower().lstrip(".") for word in text.split(",")))
    if unknown := [form for form in formats if form not in FORMATS]:
        raise argparse.ArgumentTypeError(f"{unknown[0]!r} is not one of {', '.join(FORMATS)}")
    return formats
