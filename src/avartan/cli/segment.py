"""`avartan segment`: the sections of a Dhrupad bandish, and their lay ratios."""

import argparse
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from avartan.cli.analysis import Analysis, add_format_option
from avartan.cli.collection import add_collection_options, check_output, run_collection
from avartan.cli.fingerprints import lay_weights, separator_identity
from avartan.cli.inputs import collect_recordings, without_stems
from avartan.cli.options import Subparsers, add_device_option, add_separator_option, tempo
from avartan.errors import UsageError
from avartan.exports.provenance import Options
from avartan.lay_choices import METHODS, SOURCES, TEMPO_METHODS
from avartan.report.messages import counted

if TYPE_CHECKING:
    from avartan.exports.context import ExportContext
    from avartan.segmentation import Segmentation


def add_parser(subparsers: Subparsers) -> None:
    parser = subparsers.add_parser(
        "segment",
        help="find the sections of a Dhrupad bandish and their lay ratios",
        description="Find where the voice or the pakhawaj (drum) changes its rhythmic density. Write "
        "<stem>.json with each section's metric tempo and lay ratios (surface tempo over metric tempo).",
        epilog="example: avartan segment bandish.mp3 -o out",
    )
    add = parser.add_argument
    add("--source", choices=SOURCES, default="mix", help="the full mix, or one stem (default: mix)")
    add_separator_option(parser)
    add("--method", choices=METHODS, default="default", help="default, or one of Rohit and Rao's")
    add("--tempo-method", choices=TEMPO_METHODS, default="default", help="how to estimate the metric tempo")
    speed = parser.add_mutually_exclusive_group()
    speed.add_argument("--bpm", type=tempo, metavar="X", help="approximate metric tempo, in beats a minute")
    speed.add_argument(
        "--bpm-range", type=tempo, nargs=2, metavar=("LO", "HI"), help="metric tempo range (default: 35 75)"
    )
    add(
        "--model",
        type=Path,
        action="append",
        metavar="PATH",
        help="Dhrupad weights from `avartan train`, or their run folder (default: the shipped ones)",
    )
    add("--network", help=argparse.SUPPRESS)  # only to say why it does not apply
    add_device_option(parser)
    add_collection_options(parser)
    add_format_option(parser, kind="segment", default=("json",))
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    if args.network is not None:
        raise UsageError("--network is for custom beat networks; segment's --model is loaded without it")
    check_output(args)
    found, failures = collect_recordings(args.files)
    recordings = without_stems(found, named=args.files) if args.source == "mix" else found
    job = _SegmentJob(args, inputs=[*found, *(args.model or [])])
    return run_collection(job, args, recordings=recordings, failures=failures)


class _SegmentJob(Analysis):
    kind = "segment"
    flags = ("source", "separator", "method", "tempo_method", "bpm", "bpm_range", "model")

    def options(self, recording: Path) -> Options:
        args = self.args
        plain = {
            name: getattr(args, name) for name in ("source", "method", "tempo_method", "bpm", "bpm_range")
        }
        separator = self._separator_identity(recording) if args.source == "mix" else None
        return plain | {"separator": separator, "weights": self._weights}

    @cached_property
    def _weights(self) -> list[str]:
        return lay_weights(self.args.model)

    @cached_property
    def _separator_identity(self) -> Callable[[Path], str]:
        return separator_identity(self.args.separator)

    def load(self) -> None:
        from avartan.pipelines.segment import Segmenter

        _ = self._weights  # as they are loaded: a training run may replace them later
        args = self.args
        self.segmenter = Segmenter(
            source=args.source,
            separator=args.separator,
            tempo_method=args.tempo_method,
            bpm=args.bpm,
            bpm_range=args.bpm_range,
            model=args.model,
            device=args.device,
        )

    def analyse(self, recording: Path) -> tuple["ExportContext", str]:
        from avartan.exports.context import ExportContext

        found = self.segmenter.segment(recording, method=self.args.method)
        return ExportContext(found), _summary(found)


def _summary(found: "Segmentation") -> str:
    parts = [counted(len(found.sections), "section")]
    for part in ("vocal", "pakhawaj"):
        if ratios := sorted({getattr(section, part) for section in found.sections} - {None}):
            parts.append(f"{part} {'/'.join(map(str, ratios))}")
    if tempi := sorted(section.bpm for section in found.sections if section.bpm):
        parts.append(" to ".join(dict.fromkeys(f"{bpm:.0f}" for bpm in (tempi[0], tempi[-1]))) + " bpm")
    return ", ".join(parts)
