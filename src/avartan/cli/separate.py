"""`avartan separate`: a recording's voice and its accompaniment, as two files."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from avartan.cli.collection import add_collection_options, check_output, run_collection
from avartan.cli.inputs import collect_recordings, without_stems
from avartan.cli.options import Subparsers, add_device_option, add_separator_option
from avartan.errors import InputError


def add_parser(subparsers: Subparsers) -> None:
    parser = subparsers.add_parser(
        "separate",
        help="split recordings into voice and accompaniment",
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
    job = _Separating(args, inputs=[*args.files, *recordings])
    return run_collection(job, args, recordings=recordings, failures=failures)


class _Separating:
    suffixes: Sequence[str] = (".vocals.wav", ".accompaniment.wav")

    def __init__(self, args: argparse.Namespace, *, inputs: Sequence[Path]) -> None:
        self.args, self.inputs = args, inputs

    def finished(self, recording: Path, stem: str) -> bool:
        from avartan.io.audio.stems import stem_paths

        try:
            since = recording.stat().st_mtime_ns
            paths = stem_paths(self.args.output, stem)
            return all(path.stat().st_mtime_ns >= since and _is_whole(path) for path in paths)
        except (OSError, InputError):
            return False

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
        write_stems(paths, *separate(recording, separator=self.separator, device=self.args.device))
        return "", paths


def _is_whole(wav: Path) -> bool:
    """Whether it has the size that its header states. RF64 states it further on."""
    with wav.open("rb") as file:
        head = file.read(28)
    size = head[20:28] if head.startswith(b"RF64") else head[4:8]
    return int.from_bytes(size, "little") + 8 == wav.stat().st_size
