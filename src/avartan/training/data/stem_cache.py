"""A disk cache of separated stems, so that each training recording is separated once."""

import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from hydra.utils import instantiate

from avartan.errors import InputError, UsageError
from avartan.io.atomic import atomic_path
from avartan.io.audio import conform_audio, load_native_audio
from avartan.separation import Separator, Stems, load_separator

#: A separator, its name as for `--separator`, or its config.
SeparatorChoice = Separator | str | Mapping[str, Any]

#: Raise it when what is done around a separator changes, so that stale stems are not reused.
_CACHE_VERSION = 1


def make_separator(choice: SeparatorChoice) -> Separator:
    return instantiate(choice) if isinstance(choice, Mapping) else load_separator(choice)


def check_stem(stem: str | None) -> None:
    if stem is not None and stem not in Stems._fields:
        raise UsageError(f"stem is vocals, accompaniment or null, not {stem!r}")


def file_identity(audio: Path) -> tuple[str, int, int]:
    try:
        stat = audio.stat()
    except OSError as error:
        raise InputError(f"{audio}: {error.strerror}") from error
    return str(audio.resolve()), stat.st_size, stat.st_mtime_ns


class StemCache:
    """Stores one array per recording, separator and sample rate, named by a digest of those."""

    def __init__(self, folder: Path, separator: Separator) -> None:
        self.folder = folder
        self.separator = separator

    def stems(self, audio: Path, *, sample_rate: int) -> Stems:
        """Return the stems, separated at the file's own rate as by `avartan separate`, then resampled."""
        key = repr((_CACHE_VERSION, file_identity(audio), self.separator.identity_for(audio), sample_rate))
        path = self.folder / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.npy"
        if path.exists():
            return Stems(*np.load(path))
        samples, rate = load_native_audio(audio)
        native = self.separator.separate(samples, rate, origin=audio)
        both = np.stack([conform_audio(stem, source_rate=rate, sample_rate=sample_rate) for stem in native])
        with atomic_path(path) as temporary:
            np.save(temporary, both)
        return Stems(*both)
