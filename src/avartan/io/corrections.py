"""The corrections file: a recording's current result, what the user has fixed in it, and the undo history."""

import hashlib
import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from avartan.errors import AvartanError, InputError
from avartan.io.annotations import Span
from avartan.io.audio import rough_seconds
from avartan.io.results import format_json
from avartan.limits import MAX_BEATS
from avartan.results import Rhythm, read_number
from avartan.segmentation import Segmentation

FORMAT, VERSION = "avartan corrections", 1
SUFFIX = ".corrections.json"
_BLOCKS, _BLOCK_BYTES = 16, 1 << 16  # the parts of an audio file that identify it
_OPENING_FRAMES = 1 << 20  # of decoded sound, which identify it whatever its tags: 24 s at 44.1 kHz


class Conflict(AvartanError):
    """The recording's corrections have changed since the caller last saw them."""


class SaveError(AvartanError):
    """The corrections cannot be written, as on a full disk or in a read-only folder."""


@dataclass(frozen=True)
class Fixed:
    """What the user has fixed. Times are in seconds, to the millisecond, and each field ascends.

    Attributes:
        pins: beats that are exact, each with its position, or 0 if its time alone is fixed.
        taps: rough times of sams.
        deleted: spans in which no beat may lie.
        checked: spans that are right as they are, with the beat that ends each unless it starts a section.
        tempo_set: spans whose tempo octave the user chose.
        labelled: spans whose tala, lack of pulse or lay ratios the user chose.
        boundaries: boundaries between sections that the user placed.
    """

    pins: tuple[tuple[float, int], ...] = ()
    taps: tuple[float, ...] = ()
    deleted: tuple[Span, ...] = ()
    checked: tuple[Span, ...] = ()
    tempo_set: tuple[Span, ...] = ()
    labelled: tuple[Span, ...] = ()
    boundaries: tuple[float, ...] = ()


@dataclass(frozen=True)
class Corrections:
    """A result, as tracked around what is `fixed`. Its confidences are the tracker's: see `result`."""

    tracked: Rhythm | Segmentation
    fixed: Fixed = Fixed()

    @property
    def kind(self) -> str:
        return "track" if isinstance(self.tracked, Rhythm) else "segment"

    @cached_property
    def result(self) -> Rhythm | Segmentation:
        """The result, with a confidence of 1 for whatever is checked or wholly pinned."""
        if isinstance(self.tracked, Rhythm):
            return self._with_certain_cycles(self.tracked)
        sections = [
            replace(each, confidence=1.0) if self.is_checked(each.start, each.end) else each
            for each in self.tracked.sections
        ]
        return replace(self.tracked, sections=tuple(sections))

    def is_checked(self, start: float, end: float) -> bool:
        return any(first <= start and end <= last for first, last in self.fixed.checked)

    def to_dict(self) -> dict[str, Any]:
        """Return the JSON form. The beats are in two columns, so that a recount changes only one."""
        result = self.tracked.to_dict()
        if (beats := result.pop("beats", None)) is not None:
            result |= {"times": [b["time"] for b in beats], "positions": [b["position"] for b in beats]}
        return {"result": result, "fixed": json.loads(json.dumps(vars(self.fixed)))}

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "Corrections":
        """Invert `to_dict`, or raise an `InputError` that says what is wrong."""
        tracked: Rhythm | Segmentation
        match data.get("result"):
            case {"kind": "track", "times": list(times), "positions": list(positions)}:
                if len(times) != len(positions):
                    raise InputError("it needs one position for each beat time")
                beats = [{"time": t, "position": p} for t, p in zip(times, positions, strict=True)]
                tracked = Rhythm.from_dict({**data["result"], "beats": beats})
            case {"kind": "segment"}:
                tracked = Segmentation.from_dict(data["result"])
            case _:
                raise InputError("it holds no result")
        edges = [0.0, *(edge for each in tracked.sections for edge in (each.start, each.end))]
        if not tracked.sections or edges[::2] != [*edges[1::2], tracked.duration]:
            raise InputError("the sections do not cover the recording")
        fixed = _read_fixed(data.get("fixed"))
        beat_times = set(tracked.times.tolist()) if isinstance(tracked, Rhythm) else set()
        if stray := [time for time, _ in fixed.pins if time not in beat_times]:
            raise InputError(f"the pin at {stray[0]} s is not on a beat")
        return cls(tracked, fixed)

    def _with_certain_cycles(self, rhythm: Rhythm) -> Rhythm:
        if not (self.fixed.checked or self.fixed.pins):
            return rhythm
        spans = np.reshape([cycle[:2] for cycle in rhythm.cycles], (-1, 2))
        loose = ~np.isin(rhythm.times, [time for time, position in self.fixed.pins if position])
        loose_before = np.append(0, loose.cumsum())[np.searchsorted(rhythm.times, spans)]
        certain = loose_before[:, 0] == loose_before[:, 1]
        for start, end in self.fixed.checked:
            certain |= (spans[:, 0] >= start) & (spans[:, 1] <= end)
        cycles = [
            cycle._replace(confidence=1.0) if sure else cycle
            for cycle, sure in zip(rhythm.cycles, certain, strict=True)
        ]
        sections = []
        for section in rhythm.sections:
            own = slice(*np.searchsorted(spans[:, 0], [section.start, section.end]))
            if self.is_checked(section.start, section.end):
                section = replace(section, confidence=1.0)
            elif certain[own].any():
                lengths = np.diff(spans[own])[:, 0] + 1e-9
                mean = np.average([cycle.confidence for cycle in cycles[own]], weights=lengths)
                section = replace(section, confidence=round(float(mean), 3))
            sections.append(section)
        return replace(rhythm, sections=tuple(sections), cycles=tuple(cycles))


@dataclass(frozen=True)
class Saved:
    """The content of a corrections file.

    Attributes:
        audio: the `audio_fingerprint` of the recording that it is for; None accepts any.
        revision: rises with every save. A result that has not been saved yet has a negative one.
        undo: encoded differences, each of which leads to the state before; the latest is last.
        redo: the same for what has been undone.
        sound: the recording's `sound_fingerprint`, by which it is known after its tags have changed.
    """

    corrections: Corrections
    audio: str | None
    revision: int = 0
    undo: tuple[str, ...] = ()
    redo: tuple[str, ...] = ()
    sound: str | None = None

    def to_bytes(self) -> bytes:
        header = {"format": FORMAT, "version": VERSION, "audio": self.audio, "sound": self.sound}
        history = {"revision": self.revision, "undo": list(self.undo), "redo": list(self.redo)}
        return format_json(header | self.corrections.to_dict() | history).encode(errors="backslashreplace")


def corrections_path(audio: Path) -> Path:
    return audio.with_name(audio.name + SUFFIX)


def audio_fingerprint(audio: Path) -> str:
    """Return the file's size and a digest of parts of it, which do not depend on its name or dates."""
    digest = hashlib.sha256()
    try:
        if not audio.is_file():
            raise InputError(f"{audio}: no such file")
        with audio.open("rb") as file:
            size = file.seek(0, os.SEEK_END)
            for block in range(_BLOCKS):
                file.seek(max(size - _BLOCK_BYTES, 0) * block // (_BLOCKS - 1))
                digest.update(file.read(_BLOCK_BYTES))
    except OSError as error:
        raise InputError(f"{audio}: cannot read: {error.strerror}") from error
    return f"{size}-{digest.hexdigest()[:24]}"


def sound_fingerprint(audio: Path) -> str | None:
    """Return the duration and a digest of the first decoded samples; None if they cannot be read."""
    from avartan.io.audio.ffmpeg import container_blocks  # av is slow to import

    with suppress(InputError, OSError):
        whole = [range(audio.stat().st_size)]
        blocks = container_blocks(
            audio, whole, block_frames=_OPENING_FRAMES, warn=lambda _: None, timed=False, to_end=False
        )
        for samples, _ in blocks:
            return f"{rough_seconds(audio):.1f}-{hashlib.sha256(samples.tobytes()).hexdigest()[:24]}"
    return None


def read_raw(path: Path) -> bytes | None:
    """Return a corrections file's bytes, or None if there is no such file."""
    if not os.path.lexists(path):
        return None
    try:
        if not path.is_file():
            raise InputError(f"{path}: not a file")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot read: {error.strerror}") from error


def parse_saved(raw: bytes, *, audio: Path, fingerprint: str | None) -> Saved:
    """Return the content of a recording's corrections file, or raise an `InputError`.

    Args:
        fingerprint: the recording's `audio_fingerprint`; None if it is absent.
    """
    path = corrections_path(audio)

    def damaged(cause: object) -> InputError:
        return InputError(f"{path}: damaged ({cause}); restore it, or move it away to start again")

    try:
        data = json.loads(raw)
    except (ValueError, RecursionError) as error:
        raise damaged("not JSON") from error
    if not isinstance(data, dict) or data.get("format") != FORMAT or type(data.get("version")) is not int:
        raise damaged("not a corrections file")
    if data["version"] > VERSION:
        raise InputError(
            f"{path}: version {data['version']} is newer than this Avartan's {VERSION}; upgrade Avartan"
        )
    match data:
        case {
            "audio": str() | None as own,
            "revision": int(revision),
            "undo": list(undo),
            "redo": list(redo),
        }:
            if not all(isinstance(step, str) for step in (*undo, *redo)):
                raise damaged("the history is not text")
        case _:
            raise damaged("it needs 'audio', 'revision', 'undo' and 'redo'")
    sound = data["sound"] if isinstance(data.get("sound"), str) else None
    if own and fingerprint and own != fingerprint and not (sound and sound == sound_fingerprint(audio)):
        raise InputError(
            f"{path}: made for another recording of this name; put that one back, or move this file away, "
            'or set its "audio" to null if only the encoding has changed'
        )
    try:
        return Saved(Corrections.from_dict(data), own, revision, tuple(undo), tuple(redo), sound)
    except InputError as error:
        raise damaged(error) from error


def read_corrections(audio: Path) -> Corrections | None:
    """Return the corrections that lie beside a recording, which need not itself be there; None if none do."""
    if (raw := read_raw(corrections_path(audio))) is None:
        return None
    fingerprint = audio_fingerprint(audio) if audio.exists() else None
    return parse_saved(raw, audio=audio, fingerprint=fingerprint).corrections


def replace_file(path: Path, content: bytes, *, expected: bytes | None) -> None:
    """Write a corrections file atomically and durably, provided that it still holds `expected`.

    Raises:
        Conflict: if it holds anything else.
        SaveError: if it cannot be written. The file is then as it was.
    """
    # The name is fixed, so that what a killed process left is cleared by the next save.
    temporary = path.with_name(f".saving-{hashlib.sha256(os.fsencode(path.name)).hexdigest()[:12]}")
    try:
        with _locked_folder(path.parent):
            if read_raw(path) != expected:
                raise Conflict(f"{path.name} has been changed elsewhere, so this edit was not made")
            if expected is not None and not os.access(path, os.W_OK):
                raise SaveError(f"{path}: cannot save: the file is read-only")
            try:
                temporary.unlink(missing_ok=True)
                with temporary.open("xb") as file:
                    if expected is not None:
                        with suppress(OSError):  # some disks have no modes
                            temporary.chmod(path.stat().st_mode)
                    file.write(content)
                    file.flush()
                    os.fsync(file.fileno())
                temporary.replace(path)
            finally:
                with suppress(OSError):
                    temporary.unlink()
    except OSError as error:
        raise SaveError(f"{path}: cannot save: {error.strerror or error}") from error


@contextmanager
def _locked_folder(folder: Path) -> Iterator[None]:
    """Keep other editors out of a folder, with a lock that ends with the process; then flush its entries."""
    if sys.platform == "win32":  # a folder can be neither locked nor flushed there
        yield
        return
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY)
    try:
        with suppress(OSError):  # some network disks have no locks, and the comparison must do
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
        with suppress(OSError):
            os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _read_fixed(data: object) -> Fixed:
    found: dict[str, Any] = {}
    for name in (each.name for each in fields(Fixed)):
        if not isinstance(data, dict) or not isinstance(entries := data.get(name), list):
            raise InputError(f"{name!r} must be a list")
        single = name in ("taps", "boundaries")
        rows = [[entry] if single else entry for entry in entries]
        if not single and not all(isinstance(row, list) and len(row) == 2 for row in rows):
            raise InputError(f"{name!r} must be a list of pairs")
        numbers = [tuple(read_number({name: value}, name) for value in row) for row in rows]
        if any(later[0] <= earlier[0] for earlier, later in pairwise(numbers)):
            raise InputError(f"{name!r} is out of order")
        if name == "pins":
            if any(position % 1 or position > MAX_BEATS for _, position in numbers):
                raise InputError(f"a pin's position must be a whole number up to {MAX_BEATS}")
            numbers = [(time, int(position)) for time, position in numbers]
        elif not single and any(end <= start for start, end in numbers):
            raise InputError(f"a span of {name!r} ends before it starts")
        found[name] = tuple(row[0] for row in numbers) if single else tuple(numbers)
    return Fixed(**found)
