"""Expand a command line's files and folders into recordings, and give each a unique output name."""

import logging
import os
import unicodedata
from collections import Counter
from collections.abc import Sequence
from itertools import count
from pathlib import Path

from avartan.errors import InputError
from avartan.io.folders import find_audio, is_click_track
from avartan.report.messages import counted, printable

log = logging.getLogger(__name__)


def collect_recordings(paths: Sequence[Path]) -> tuple[list[Path], int]:
    """Return the distinct recordings, and the number of paths that gave none. Those paths are logged."""
    recordings: dict[str, Path] = {}
    failures = 0
    for path in paths:
        try:
            for recording in _recordings_at(path):
                recordings.setdefault(os.path.normpath(recording.absolute()), recording)
        except InputError as error:
            log.error("%s", printable(str(error)))
            failures += 1
    found = list(recordings.values())
    return (found if found == list(paths[:1]) else _without_clicks(found)), failures


def without_stems(recordings: Sequence[Path], *, named: Sequence[Path]) -> list[Path]:
    """Leave out separated stems that were found in a folder, or given beside their mix, as by *.wav."""
    from avartan.io.audio.stems import is_stem

    asked = set(named)
    stems = set(filter(is_stem, recordings))
    mixes = {path.parent / path.stem for path in recordings if path not in stems}
    alone = {path for path in stems & asked if path.parent / Path(path.stem).stem not in mixes}
    kept = [path for path in recordings if path not in stems or path in alone]
    if left := len(recordings) - len(kept):
        log.info("left out %s; to process one, give it as the only file", counted(left, "stem"))
    return kept


def output_stems(recordings: Sequence[Path], *, suffixes: Sequence[str] = ()) -> list[str]:
    """Return each recording's output name: its stem, plus its folder, format or a number if stems clash.

    Args:
        suffixes: of the files to be written. With `.csv` and `.sv.csv`, the stems `x` and `x.sv` clash too.
    """
    names = [_names(path) for path in recordings]
    uses = Counter(_folded(name) for options in names for name in options)
    plain = Counter(_folded(path.stem) for path in recordings)
    stems: list[str] = []
    taken = set(uses)
    files: set[str] = set()
    for path, options in zip(recordings, names, strict=True):
        unique = (name for name in options if uses[_folded(name)] == 1)
        numbered = (name for number in count(1) if _folded(name := f"{path.stem}-{number}") not in taken)
        stem = path.stem if plain[_folded(path.stem)] == 1 else next(unique, None) or next(numbered)
        while files & (own := {_folded(stem + suffix) for suffix in suffixes}):
            stem = next(numbered)
        files |= own
        taken.add(_folded(stem))
        stems.append(stem)
    return stems


def _without_clicks(recordings: list[Path]) -> list[Path]:
    """Leave out the click tracks of an earlier run, which a folder or *.wav brings along."""
    kept = [path for path in recordings if not is_click_track(path)]
    if left := len(recordings) - len(kept):
        log.info("left out %s; to process one, give it as the only file", counted(left, "click track"))
    return kept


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
    """Some file systems ignore case and Unicode form."""
    return unicodedata.normalize("NFC", name).casefold()
