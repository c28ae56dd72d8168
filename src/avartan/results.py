"""What tracking returns, and its JSON form."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from avartan.errors import InputError
from avartan.tala import MAX_BEATS

SCHEMA = 1
TIME_DECIMALS = 3  # files hold milliseconds


@dataclass(frozen=True)
class Section:
    """A stretch of a recording, in seconds. `tala` and `bpm` are None where there is no pulse."""

    start: float
    end: float
    tala: str | None
    bpm: float | None
    confidence: float


@dataclass(frozen=True, eq=False)
class Rhythm:
    """The beats of one recording.

    Attributes:
        times: (beats,) seconds, rising.
        positions: (beats,) each beat's place in its cycle. 1 is the sam; 0 means that the place is not known.
        sections: stretches that cover the recording with no gap.
        duration: seconds.
    """

    times: NDArray[np.float64]
    positions: NDArray[np.int64]
    sections: tuple[Section, ...]
    duration: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "times", np.asarray(self.times, dtype=np.float64))
        object.__setattr__(self, "positions", np.asarray(self.positions, dtype=np.int64))
        object.__setattr__(self, "sections", tuple(self.sections))
        if self.times.ndim != 1 or self.times.shape != self.positions.shape:
            raise InputError("a rhythm needs one position for each beat time")

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Rhythm)
            and np.array_equal(self.times, other.times)
            and np.array_equal(self.positions, other.positions)
            and (self.sections, self.duration) == (other.sections, other.duration)
        )

    @property
    def sams(self) -> NDArray[np.float64]:
        """The times of the sams, in seconds."""
        return self.times[self.positions == 1]

    def to_dict(self) -> dict[str, Any]:
        """The JSON form, in plain Python types, with times to the millisecond."""
        return {
            "schema": SCHEMA,
            "kind": "track",
            "duration": _seconds(self.duration),
            "sections": [
                {
                    "start": _seconds(section.start),
                    "end": _seconds(section.end),
                    "tala": section.tala,
                    "bpm": None if section.bpm is None else round(float(section.bpm), 2),
                    "confidence": round(float(section.confidence), 3),
                }
                for section in self.sections
            ],
            "beats": [
                {"time": _seconds(time), "position": position}
                for time, position in zip(self.times.tolist(), self.positions.tolist(), strict=True)
            ],
        }

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "Rhythm":
        """The inverse of `to_dict`. Keys that it does not know are ignored, so that files may gain some."""
        beats = _objects(data, "beats")
        times = [_number(beat, "time") for beat in beats]
        positions = [_number(beat, "position") for beat in beats]
        if any(later <= earlier for earlier, later in pairwise(times)):
            raise InputError("the beat times do not rise")
        if any(position % 1 or position > MAX_BEATS for position in positions):
            raise InputError(f"'position' must be a whole number up to {MAX_BEATS}")
        return cls(
            times=np.array(times, dtype=np.float64),
            positions=np.array(positions, dtype=np.int64),
            sections=tuple(_section(entry) for entry in _objects(data, "sections")),
            duration=_number(data, "duration"),
        )


def _seconds(value: float) -> float:
    return round(float(value), TIME_DECIMALS)


def _objects(data: dict[str, Any], key: str) -> list[dict[str, Any]]:
    value = data.get(key)
    if not isinstance(value, list) or not all(isinstance(entry, dict) for entry in value):
        raise InputError(f"{key!r} must be a list of objects")
    return value


def _number(data: dict[str, Any], key: str) -> float:
    value = data.get(key)
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value < math.inf:
        raise InputError(f"{key!r} must be a number from 0 up, not {value!r}")
    return float(value)


def _section(entry: dict[str, Any]) -> Section:
    tala = entry.get("tala")
    if not isinstance(tala, str | None):
        raise InputError(f"'tala' must be a name or null, not {tala!r}")
    start, end = _number(entry, "start"), _number(entry, "end")
    if end < start:
        raise InputError(f"the section that starts at {start} s ends before it, at {end} s")
    bpm = None if entry.get("bpm") is None else _number(entry, "bpm")
    return Section(start=start, end=end, tala=tala, bpm=bpm, confidence=_number(entry, "confidence"))
