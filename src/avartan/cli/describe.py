"""`avartan describe`: tempo, cycle length, subdivision and meter, by methods that need no training."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from avartan.cli.analysis import Analysis, add_format_option
from avartan.cli.collection import add_collection_options, check_output, run_collection
from avartan.cli.inputs import collect_recordings
from avartan.cli.options import Subparsers, add_device_option

if TYPE_CHECKING:
    from avartan.description import Description
    from avartan.exports.context import ExportContext


def add_parser(subparsers: Subparsers) -> None:
    parser = subparsers.add_parser(
        "describe",
        help="estimate tempo, cycle length, subdivision and meter, with no model",
        description="Estimate the tempo, cycle length, subdivision and meter of recordings by methods that "
        "need no training, and write <stem>.json.",
        epilog="example: avartan describe kriti.mp3 -o out",
    )
    add_device_option(parser)
    add_collection_options(parser)
    add_format_option(parser, kind="describe", default=("json",))
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    check_output(args)
    recordings, failures = collect_recordings(args.files)
    job = _DescribeJob(args, inputs=recordings)
    return run_collection(job, args, recordings=recordings, failures=failures)


class _DescribeJob(Analysis):
    kind = "describe"

    def load(self) -> None:
        from avartan.pipelines.describe import describe

        self.describe = describe

    def analyse(self, recording: Path) -> tuple["ExportContext", str]:
        from avartan.exports.context import ExportContext

        description = self.describe(recording, device=self.args.device)
        return ExportContext(description), _summary(description)


def _summary(description: "Description") -> str:
    if description.bpm is None:
        return "no pulse found"
    parts = [f"{description.bpm:.0f} bpm"]
    parts += [f"cycle of {best.beats} beats" for best in description.cycle[:1]]
    parts += [f"{best.pulses} pulses a beat" for best in description.subdivision[:1]]
    parts += [f"{best.meter} meter" for best in description.meters[:1]]
    return ", ".join(parts)
