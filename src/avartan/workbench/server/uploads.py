"""Add an uploaded recording to the served folder, without overwriting anything."""

import math
import os
import time
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from avartan.errors import InputError, UsageError
from avartan.io.audio import load_audio, rough_seconds
from avartan.io.corrections import corrections_path
from avartan.io.folders import AUDIO_SUFFIXES
from avartan.limits import RATE_RANGE
from avartan.workbench.server.refusals import Forbidden

LIMIT = 2 << 30  # bytes: over three hours of WAV from a CD
_PREFIX = ".avartan-upload-"
_LONGEST_NAME = 200  # bytes, which leaves room for a number and for the suffix of the corrections file
_ABANDONED = 3600  # seconds


def check_name(name: str) -> None:
    """Refuse anything but the plain name of an audio or video file."""
    if "/" in name or "\\" in name or Path(name).name != name:
        raise Forbidden(f"{name}: an upload's name cannot have a folder in it")
    if not name or name.startswith(".") or any(unicodedata.category(c) in ("Cc", "Cs") for c in name):
        raise UsageError(f"{name!r} cannot be the name of a recording")
    if len(name.encode()) > _LONGEST_NAME:
        raise UsageError(f"{name[:40]}...: the name is too long")
    if Path(name).suffix.lower() not in AUDIO_SUFFIXES:
        raise UsageError(f"{name}: not an audio or video file, such as .mp3, .wav, .flac or .m4a")


@contextmanager
def temporary_path(folder: Path, name: str) -> Iterator[Path]:
    """Yield a hidden path in `folder` to receive the upload, and delete what is left there afterwards."""
    for old in folder.glob(f"{_PREFIX}*"):  # of a server that was killed
        with suppress(OSError):
            if time.time() - old.lstat().st_mtime > _ABANDONED:
                old.unlink()
    path = folder / f"{_PREFIX}{os.urandom(8).hex()}{Path(name).suffix}"
    try:
        yield path
    finally:
        with suppress(OSError):
            path.unlink()


def keep(received: Path, name: str) -> Path:
    """Give a received file its name, or `name (2)` and so on if that is taken. It must be audio."""
    try:
        if not math.isfinite(rough_seconds(received)):  # not audio, or a stream that states no length
            load_audio(received, sample_rate=RATE_RANGE[0])
    except InputError as error:
        raise InputError(str(error).replace(str(received), name)) from error
    with received.open("rb+") as file:
        os.fsync(file.fileno())
    first = received.with_name(name)
    paths = (first.with_stem(f"{first.stem} ({number})") if number > 1 else first for number in count(1))
    # Corrections that have lost their recording are not of this one.
    path = next(each for each in paths if not os.path.lexists(corrections_path(each)) and _reserve(each))
    received.replace(path)
    return path


def _reserve(path: Path) -> bool:
    try:
        path.touch(exist_ok=False)
    except FileExistsError:
        return False
    return True
