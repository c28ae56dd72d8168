"""`avartan separate`: write a recording's vocals and its accompaniment as two files."""

import argparse
import json
import os
import struct
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from functools import cached_property
from pathlib import Path

from avartan.cli.collection import add_collection_options, check_output, run_collection
from avartan.cli.fingerprints import separator_identity
from avartan.cli.inputs import collect_recordings, without_stems
from avartan.cli.options import Subparsers, add_device_option, add_separator_option
from avartan.exports.provenance import Earlier, Options, make_record, recorded_options
from avartan.io.atomic import atomic_path

_TAIL = 1024  # bytes at the end of a stem, in which its record is looked for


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

    def earlier(self, recording: Path, stem: str) -> Earlier | None:
        from avartan.exports.writer import missing_or_stale
        from avartan.io.audio.stems import stem_paths

        paths = stem_paths(self.args.output, stem)
        if not any(path.exists() for path in paths):
            return None
        if fault := missing_or_stale(paths, audio=recording):
            return Earlier(fault, {})
        fault = next((f"{path.name} is cut short" for path in paths if not _is_whole(path)), None)
        return Earlier(fault, {path: _read_record(path) for path in paths})

    def load(self) -> None:
        from avartan.pipelines.inputs import choose_device
        from avartan.separation import load_separator

        self.separator = load_separator(self.args.separator, device=choose_device(self.args.device))

    def process(self, recording: Path, stem: str) -> tuple[str, Sequence[Path]]:
        from avartan.io.audio.stems import stem_paths, write_float_wav
        from avartan.pipelines.separate import separate
        from avartan.separation.user_stems import UserStems

        read = self.separator.files(recording) if isinstance(self.separator, UserStems) else []
        paths = stem_paths(self.args.output, stem, inputs=[*self.inputs, *read])
        stems, rate = separate(recording, separator=self.separator, device=self.args.device)
        options = self.options(recording)
        with ExitStack() as staged:  # neither file is replaced before both are whole
            for path, samples in zip(paths, stems, strict=True):
                temporary = staged.enter_context(atomic_path(path))
                write_float_wav(temporary, samples, rate, name=path)
                _append_record(temporary, options)
        return "", paths

    @cached_property
    def _identity(self) -> Callable[[Path], str]:
        return separator_identity(self.args.separator)


def _size_field(wav: Path) -> tuple[int, int]:
    """The offset and width of the header's size of the file. RF64 states it further on."""
    with wav.open("rb") as file:
        return (20, 8) if file.read(4) == b"RF64" else (4, 4)


def _is_whole(wav: Path) -> bool:
    offset, width = _size_field(wav)
    with wav.open("rb") as file:
        return int.from_bytes(file.read(offset + width)[offset:], "little") + 8 == wav.stat().st_size


def _append_record(wav: Path, options: Options) -> None:
    """Store the record as the WAV file's comment tag."""
    text = json.dumps(make_record(options, [".wav"])).encode()
    text += b"\0" * (2 - len(text) % 2)
    offset, width = _size_field(wav)
    with wav.open("r+b") as file:
        file.seek(0, os.SEEK_END)
        file.write(struct.pack("<4sI4s4sI", b"LIST", 12 + len(text), b"INFO", b"ICMT", len(text)) + text)
        size = file.tell() - 8
        file.seek(offset)
        file.write(size.to_bytes(width, "little"))


def _read_record(wav: Path) -> Options | None:
    with wav.open("rb") as file, suppress(ValueError):
        file.seek(max(wav.stat().st_size - _TAIL, 0))
        comment = file.read().rpartition(b"INFOICMT")[2][4:]
        return recorded_options(json.loads(comment.rstrip(b"\0"))).get(".wav")
    return None
