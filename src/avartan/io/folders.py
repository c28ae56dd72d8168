"""Find audio and annotation files in a folder tree."""

import os
from collections.abc import Container
from contextlib import suppress
from pathlib import Path

from avartan.errors import InputError
from avartan.io.signature import EVERY_KIND, is_signed

_AUDIO = ".aac .aif .aifc .aiff .amr .au .caf .flac .m4a .m4b .mka .mp2 .mp3 .oga .ogg .opus .w64 .wav .wma"
_VIDEO = ".3gp .avi .flv .m4v .mkv .mov .mp4 .mpeg .mpg .mts .ogv .webm .wmv"
AUDIO_SUFFIXES = frozenset(f"{_AUDIO} {_VIDEO}".split())


def find_audio(folder: str | Path) -> list[Path]:
    """Return every audio or video file under `folder`, sorted."""
    return find_files(folder, suffixes=AUDIO_SUFFIXES)


def find_recordings(folder: str | Path) -> list[Path]:
    """Return the files of `find_audio`, except click tracks written by an earlier run."""
    return [path for path in find_audio(folder) if not is_click_track(path)]


def is_click_track(path: Path) -> bool:
    """Return whether the `clicks` format wrote this file. It checks the signature as well as the name."""
    if path.name.endswith(".clicks.wav") and path.is_file():
        with suppress(OSError):
            return any(is_signed(path, kind) for kind in EVERY_KIND)
    return False


def find_files(folder: str | Path, *, suffixes: Container[str]) -> list[Path]:
    """Return the files with these lower-case suffixes, sorted. Hidden ones, like `._x.wav`, are skipped."""

    def raise_unreadable(error: OSError) -> None:
        raise InputError(f"{error.filename}: cannot read the folder: {error.strerror}") from error

    found: list[Path] = []
    seen = set()
    for parent, folders, names in os.walk(folder, onerror=raise_unreadable, followlinks=True):
        real = Path(parent).resolve()
        if real in seen:  # a link back into the tree
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        paths = (Path(parent, name) for name in names if not name.startswith("."))
        found.extend(path for path in paths if path.suffix.lower() in suffixes)
    return sorted(found)
