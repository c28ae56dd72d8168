"""From the files and folders on a command line to recordings, each with an output name of its own."""

import logging
import os
import unicodedata
from collections import Counter
from collections.abc import Sequence
from itertools import count
from pathlib import Path

from avartan.errors import InputError
from avartan.io.folders import find_audio

log = logging.getLogger(__name__)


def collect_recordings(paths: Sequence[Path]) -> tuple[list[Path], int]:
    """The recordings, each once, and the number of paths that gave none. Those are reported here."""
    recordings: dict[str, Path] = {}
    failures = 0
    for path in paths:
        try:
            for recording in _recordings_at(path):
                recordings.setdefault(os.path.normpath(recording.absolute()), recording)
        except InputError as error:
            log.error("%s", error)
            failures += 1
    return list(recordings.values()), failures


def output_stems(recordings: Sequence[Path]) -> list[str]:
    """Each recording's stem. Those that share one get their folder, their format or a number added."""
    names = [_names(path) for path in recordings]
    uses = Counter(_folded(name) for options in names for name in options)
    plain = Counter(_folded(path.stem) for path in recordings)
    stems: list[str] = []
    taken = set(uses)
    for path, options in zip(recordings, names, strict=True):
        unique = (name for name in options if uses[_folded(name)] == 1)
        numbered = (name for number in count(1) if _folded(name := f"{path.stem}-{number}") not in taken)
        stem = path.stem if plain[_folded(path.stem)] == 1 else next(unique, None) or next(numbered)
        taken.add(_folded(stem))
        stems.append(stem)
    return stems


def about(recording: Path, error: Exception) -> str:
    """The message of an error, made to name the recording if it names no file."""
    message = "not enough memory" if isinstance(error, MemoryError) else str(error)
    subject, colon, _ = message.partition(": ")
    return message if colon and recording.stem in subject else f"{recording}: {message}"


def _recordings_at(path: Path) -> list[Path]:
    try:
        path.stat()
    except OSError as error:
        raise InputError(f"{path}: cannot read: {error.strerror}") from error
    found = find_audio(path) if path.is_dir() else [path]
    if not found:
        raise InputError(f"{path}: no audio files in this folder")
    return found


def _names(path: Path) -> list[str]:
    folder, form = path.absolute().parent.resolve().name, path.suffix.lstrip(".")
    return [path.stem, f"{folder}-{path.stem}", f"{path.stem}-{form}", f"{folder}-{path.stem}-{form}"]


def _folded(name: str) -> str:
    """Some file systems take names that differ in case or in Unicode form for the same."""
    return unicodedata.normalize("NFC", name).casefold()
