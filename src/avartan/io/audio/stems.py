"""Name, find and write the files of separated stems (vocals and accompaniment)."""

import glob
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path

import numpy as np
import soundfile

from avartan.errors import InputError
from avartan.io.atomic import atomic_path
from avartan.io.folders import AUDIO_SUFFIXES

STEM_NAMES = ("vocals", "accompaniment")
_SOFTWARE_TAG = "avartan separate"
_LONGEST_WAV = 2**30 - 1024  # samples of 32 bits


def is_stem(path: Path) -> bool:
    """Return whether a file is named like `<stem>.vocals.*`, or is one of Spleeter's pair in a folder."""
    if path.stem in STEM_NAMES:
        return all(_audio_named(path.parent / name) for name in STEM_NAMES)
    return Path(path.stem).suffix[1:] in STEM_NAMES


def find_stems(folder: Path, stem: str) -> list[Path]:
    """Return the vocals and accompaniment files of the recording named `stem`, both from one layout."""
    for prefix in (f"{stem}.", f"{stem}/"):
        found = [_audio_named(folder / f"{prefix}{name}") for name in STEM_NAMES]
        if not any(found):
            continue
        for name, paths in zip(STEM_NAMES, found, strict=True):
            if not paths:
                raise InputError(f"{folder / (prefix + name)}.*: this stem is missing")
            if len(paths) > 1:
                raise InputError(f"{paths[0]}: {paths[1].name} could be this stem too; keep one of them")
        return [paths[0] for paths in found]
    raise InputError(f"{folder / stem}: no stems named {stem}.vocals.* or {stem}/vocals.*")


def stem_paths(folder: Path, stem: str, *, inputs: Iterable[Path] = ()) -> list[Path]:
    """Return the output paths of a recording's stems. Refuses to replace `inputs` or any foreign file."""
    paths = [folder / f"{stem}.{name}.wav" for name in STEM_NAMES]
    try:
        existing = [path for path in paths if path.exists()]
        sources = [source for source in inputs if source.exists()] if existing else []
        for path in existing:
            if any(path.samefile(source) for source in sources):
                cause = "is an input"
            elif not _written_by_avartan(path):
                cause = "was not written by `avartan separate`"
            else:
                continue
            raise InputError(f"{path}: {cause}, and is not overwritten; choose another folder with -o")
    except OSError as error:
        raise InputError(f"{error.filename}: cannot write: {error.strerror}") from error
    return paths


def write_stems(
    paths: Sequence[Path], stems: Sequence[np.ndarray], sample_rate: int, *, comment: str = ""
) -> None:
    """Write the stems atomically, with a comment tag. Neither is replaced until both are complete."""
    with ExitStack() as stack:
        for path, samples in zip(paths, stems, strict=True):
            write_float_wav(
                stack.enter_context(atomic_path(path)), samples, sample_rate, name=path, comment=comment
            )


def write_float_wav(
    path: Path, samples: np.ndarray, sample_rate: int, *, name: Path | None = None, comment: str = ""
) -> None:
    """Write mono float32, so that a stem above full scale is not clipped. Errors call the file `name`."""
    form = "WAV" if len(samples) <= _LONGEST_WAV else "RF64"
    try:
        with (
            path.open("wb") as stream,  # libsndfile cannot open every name
            soundfile.SoundFile(
                stream.fileno(), "w", sample_rate, 1, "FLOAT", format=form, closefd=False
            ) as file,
        ):
            file.software = _SOFTWARE_TAG
            if comment:
                file.comment = comment
            file.write(samples)
    except soundfile.LibsndfileError as error:
        raise InputError(f"{name or path}: cannot write: {error.error_string}") from error


def read_comment(path: Path) -> str:
    """Return a stem's comment tag, or "" if it has none or cannot be read."""
    with suppress(soundfile.LibsndfileError), path.open("rb") as stream, soundfile.SoundFile(stream) as file:
        return file.comment
    return ""


def is_whole(path: Path) -> bool:
    """Return whether a WAV or RF64 file is as long as its header says."""
    with path.open("rb") as file:
        header = file.read(28)
    size = header[20:28] if header.startswith(b"RF64") else header[4:8]
    return int.from_bytes(size, "little") + 8 == path.stat().st_size


def _audio_named(base: Path) -> list[Path]:
    paths = base.parent.glob(f"{glob.escape(base.name)}.*")
    return sorted(path for path in paths if path.stem == base.name and path.suffix.lower() in AUDIO_SUFFIXES)


def _written_by_avartan(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as stream:
        return _SOFTWARE_TAG.encode() in stream.read(256)
