"""The served folder: its recordings, their names in requests, and the checks that keep requests inside it."""

import os
import re
import stat
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import Any

from avartan.corpora.datasets.checked import is_estimate
from avartan.corpora.listing import INDEX_FILE
from avartan.errors import InputError
from avartan.io.annotations import read_beats
from avartan.io.corrections import corrections_path, read_corrections
from avartan.io.folders import AUDIO_SUFFIXES, is_click_track
from avartan.workbench.editing.editor import Stamp, result_paths, stamp, stamps, summary
from avartan.workbench.server.refusals import Forbidden, NotFound, Refusal


def as_text(name: str) -> str:
    r"""Return a file name as valid Unicode, with `\xe9` for a byte that is not UTF-8. See `from_text`."""
    unambiguous = re.sub(r"\\(?=x[0-9a-f]{2})", r"\\x5c", name)
    return os.fsencode(unambiguous).decode(errors="backslashreplace")


def from_text(text: str) -> str:
    """Return the file name of which `as_text` gave this text."""
    escaped = text.encode(errors="replace")
    return os.fsdecode(re.sub(rb"\\x(5c|[89a-f][0-9a-f])", lambda at: bytes([int(at[1], 16)]), escaped))


class Library:
    """The recordings under a folder. Hidden files, and links that lead out of the folder, are left out.

    Args:
        excluded: folders that hold no recordings even if they lie inside, such as the cache.
    """

    def __init__(self, folder: Path, *, excluded: Sequence[Path] = ()) -> None:
        try:
            self.root = Path(os.path.realpath(folder, strict=True))
            os.scandir(self.root).close()
        except OSError as error:
            raise InputError(f"{folder}: cannot read the folder: {error.strerror}") from error
        self._excluded = {path.resolve() for path in excluded}
        self._summaries: dict[Path, tuple[list[Stamp], dict[str, Any]]] = {}

    @property
    def writable(self) -> bool:
        return os.access(self.root, os.W_OK | os.X_OK)

    def name_of(self, audio: Path) -> str:
        """Return the `path` by which requests name this recording."""
        return as_text(audio.relative_to(self.root).as_posix())

    def find(self, name: str) -> Path:
        """Return the recording that a request names, if it and the files beside it are safe to use."""
        audio = self._inside(name)
        corrections = corrections_path(audio)
        if os.path.lexists(corrections) and not stat.S_ISREG(corrections.lstat().st_mode):
            raise Forbidden(f"{self.name_of(corrections)}: is a link or a special file, and is not used")
        for result in result_paths(audio):  # what `avartan track` left, which the editor starts from
            if not Path(os.path.realpath(result)).is_relative_to(self.root):
                raise Forbidden(f"{self.name_of(result)}: is a link that leads outside the folder")
        return audio

    def listing(self) -> list[dict[str, Any]]:
        """Return each recording's `path` and summary, and whether it is `annotated`, sorted by path."""
        entries = [{"path": self.name_of(audio), **self._summary(audio)} for audio in self._recordings()]
        return sorted(entries, key=lambda entry: entry["path"].casefold())

    def _inside(self, name: str) -> Path:
        relative = PurePosixPath(from_text(name))
        if "\0" in name or not relative.parts:
            raise NotFound("no recording is named")
        audio = self.root / relative
        real = Path(os.path.realpath(audio))
        folder = Path(os.path.realpath(audio.parent))  # the corrections are written here
        within = all(path.is_relative_to(self.root) for path in (real, folder))
        if relative.is_absolute() or ".." in relative.parts or not within:
            raise Forbidden(f"{name}: lies outside the folder")
        hidden = any(
            part.startswith(".") for path in (real, folder / audio.name) for part in self._parts(path)
        )
        # Not Path.is_file, which raises for a name that is too long.
        if hidden or audio.suffix.lower() not in AUDIO_SUFFIXES or not os.path.isfile(real):  # noqa: PTH113
            raise NotFound(f"{name}: no such recording")
        return folder / audio.name

    def _parts(self, path: Path) -> tuple[str, ...]:
        return path.relative_to(self.root).parts

    def _recordings(self) -> Iterator[Path]:
        for parent, folders, names in os.walk(self.root):  # it follows no link to a folder
            folders[:] = [
                name
                for name in folders
                if not name.startswith(".") and Path(parent, name) not in self._excluded
            ]
            for path in (Path(parent, name) for name in names):
                if path.suffix.lower() in AUDIO_SUFFIXES:
                    try:
                        audio = self._inside(self.name_of(path))
                    except Refusal:
                        continue
                    if not is_click_track(audio):
                        yield audio

    def _summary(self, audio: Path) -> dict[str, Any]:
        try:
            self.find(self.name_of(audio))
        except Refusal as refusal:
            unknown: dict[str, Any] = {"kind": None, "duration": None, "checkedSeconds": 0, "talas": []}
            return {"state": "new", **unknown, "problem": str(refusal), "annotated": False}
        indexes = [stamp(folder / INDEX_FILE) for folder in audio.parents if folder.is_relative_to(self.root)]
        now = [*stamps(audio), stamp(audio.with_suffix(".beats")), *indexes]
        if audio not in self._summaries or self._summaries[audio][0] != now:
            # An index may keep the recording for testing.
            annotated = not any(indexes) and self._is_annotated(audio)
            self._summaries[audio] = now, summary(audio) | {"annotated": annotated}
        return self._summaries[audio][1]

    def _is_annotated(self, audio: Path) -> bool:
        """Return whether a `.beats` file of the user's own, and not the tracker's, is beside a recording."""
        beats = audio.with_suffix(".beats")
        with suppress(InputError, OSError):
            if beats.is_file() and beats.resolve().is_relative_to(self.root):
                return not is_estimate(beats, read_corrections(audio)) and len(read_beats(beats).times) > 1
        return False
