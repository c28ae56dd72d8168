"""`avartan separate`: write a recording's vocals and its accompaniment as two files."""

import argparse
import json
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path

from avartan.cli.collection import add_collection_options, check_output, run_collection
from avartan.cli.fingerprints import separator_identity
from avartan.cli.inputs import collect_recordings, without_stems
from avartan.cli.options import Subparsers, add_device_option, add_separator_option
from avartan.exports.provenance import ExistingOutputs, Options, make_record, recorded_options


def add_parser(subparsers: Subparsers) -> None:
    parser = subparsers.add_parser(
        "separate",
        help="split recordings into vocals and accompaniment",
        description="Split recordings, and write <stem>.vocals.wav and <stem>.accompaniment.wav.",
        epilog="example: avartan separate bandish.mp3 -o stems",
    )
    add_separator_option(parser)
    add_device_option(parser)
    add_collection_options(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    check_output(args)
    found, failures = collect_recordings(args.files)
    recordings = without_stems(found, named=args.files)
    job = _SeparateJob(args, inputs=[*args.files, *recordings])
    return run_collection(job, args, recordings=recordings, failures=failures)


class _SeparateJob:
    suffixes: Sequence[str] = (".vocals.wav", ".accompaniment.wav")

    def __init__(self, args: argparse.Namespace, *, inputs: Sequence[Path]) -> None:
        self.args, self.inputs = args, inputs

    def options(self, recording: Path) -> Options:
        return {"separator": self._identity(recording)}

    def earlier(self, recording: Path, stem: str) -> ExistingOutputs | None:
        from avartan.exports.writer import missing_or_stale
        from avartan.io.audio.stems import is_whole, read_comment, stem_paths

        paths = stem_paths(self.args.output, stem)
        if not any(path.exists() for path in paths):
            return None
        if fault := missing_or_stale(paths, audio=recording):
            return ExistingOutputs(fault, {})
        fault = next((f"{path.name} is cut short" for path in paths if not is_whole(path)), None)
        return ExistingOutputs(fault, {path: _recorded(read_comment(path)) for path in paths})

    def load(self) -> None:
        from avartan.pipelines.inputs import choose_device
        from avartan.separation import load_separator

        self.separator = load_separator(self.args.separator, device=choose_device(self.args.device))

    def process(self, recording: Path, stem: str) -> tuple[str, Sequence[Path]]:
        from avartan.io.audio.stems import stem_paths, write_stems
        from avartan.pipelines.separate import separate
        from avartan.separation.user_stems import UserStems

        read = self.separator.files(recording) if isinstance(self.separator, UserStems) else []
        paths = stem_paths(self.args.output, stem, inputs=[*self.inputs, *read])
        stems, rate = separate(recording, separator=self.separator, device=self.args.device)
        write_stems(paths, stems, rate, comment=json.dumps(make_record(self.options(recording), [".wav"])))
        return "", paths

    @cached_property
    def _identity(self) -> Callable[[Path], str]:
        return separator_identity(self.args.separator)


def _recorded(comment: str) -> Options | None:
    with suppress(ValueError):
        return recorded_options(json.loads(comment)).get(".wav")
    return None
