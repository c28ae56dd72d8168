"""The result of tracking, `Rhythm`, and its JSON form."""

import sys
from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from avartan.errors import InputError
from avartan.tala import MAX_BEATS

SCHEMA = 1
TIME_DECIMALS = 3  # files hold milliseconds


class Candidate(NamedTuple):
    """A tala that recognition considered, and its probability."""

    tala: str
    probability: float


class Cycle(NamedTuple):
    """One cycle (bar), or the part before a first sam, in seconds, and the probability that it is right."""

    start: float
    end: float
    confidence: float


@dataclass(frozen=True)
class Section:
    """A part of a recording in one tala and lay (tempo class), from `start` to `end` seconds.

    Attributes:
        tala: Its name; None where there is no pulse, or if beats alone were decoded with no tala.
        bpm: Beats a minute; None where there are fewer than two beats.
        confidence: From 0 to 1; where there is no pulse, the probability that there is indeed none.
        lay: `vilambit` (slow), `madhya` (medium) or `drut` (fast).
        subdivision: The prevailing number of pulses in a beat.
        tempo_curve: (seconds, beats a minute) every few seconds.
        candidates: The recognised tala, then its alternatives; empty if the tala was given.
    """

    start: float
    end: float
    tala: str | None
    bpm: float | None
    confidence: float
    lay: str | None = None
    subdivision: int | None = None
    tempo_curve: tuple[tuple[float, float], ...] = ()
    candidates: tuple[Candidate, ...] = ()

    @property
    def has_pulse(self) -> bool:
        """Whether the section has beats. Beats decoded with no tala have a tempo, but `tala` is None."""
        return bool(self.tala) or self.bpm is not None


@dataclass(frozen=True, eq=False)
class Rhythm:
    """The beats, sams (downbeats), sections and cycles of one recording.

    Attributes:
        times: (beats,) ascending seconds.
        positions: (beats,) each beat's position in its cycle. 1 is the sam; 0 means unknown.
        sections: Parts that cover the recording with no gap.
        duration: Seconds.
        cycles: Each cycle with its confidence; empty for beats alone, and for methods with no network.
    """

    times: NDArray[np.float64]
    positions: NDArray[np.int64]
    sections: tuple[Section, ...]
    duration: float
    cycles: tuple[Cycle, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "times", np.asarray(self.times, dtype=np.float64))
        object.__setattr__(self, "positions", np.asarray(self.positions, dtype=np.int64))
        object.__setattr__(self, "sections", tuple(self.sections))
        object.__setattr__(self, "cycles", tuple(self.cycles))
        if self.times.ndim != 1 or self.times.shape != self.positions.shape:
            raise InputError("a rhythm needs one position for each beat time")

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Rhythm)
            and np.array_equal(self.times, other.times)
            and np.array_equal(self.positions, other.positions)
            and (self.sections, self.duration, self.cycles) == (other.sections, other.duration, other.cycles)
        )

    @property
    def sams(self) -> NDArray[np.float64]:
        """The times of the sams, in seconds."""
        return self.times[self.positions == 1]

    @property
    def longest_section(self) -> Section | None:
        """The longest section of the tala that is played longest; None if there is no pulse at all."""
        played = [section for section in self.sections if section.has_pulse]
        total: dict[str | None, float] = defaultdict(float)
        for section in played:
            total[section.tala] += section.end - section.start
        return max(played, key=lambda each: (total[each.tala], each.end - each.start), default=None)

    def to_dict(self) -> dict[str, Any]:
        """Return the JSON form, in plain Python types, with times rounded to the millisecond."""
        cycles = [
            {"start": _seconds(start), "end": _seconds(end), "confidence": round(float(confidence), 3)}
            for start, end, confidence in self.cycles
        ]
        return {
            "schema": SCHEMA,
            "kind": "track",
            "duration": _seconds(self.duration),
            "sections": [_section_dict(section) for section in self.sections],
            **({"cycles": cycles} if cycles else {}),
            "beats": [
                {"time": _seconds(time), "position": position}
                for time, position in zip(self.times.tolist(), self.positions.tolist(), strict=True)
            ],
        }

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "Rhythm":
        """Invert `to_dict`. Unknown keys are ignored, so that later files may add some."""
        beats = read_objects(data, "beats")
        times = [read_number(beat, "time") for beat in beats]
        positions = [read_number(beat, "position") for beat in beats]
        if any(later <= earlier for earlier, later in pairwise(times)):
            raise InputError("the beat times do not rise")
        if any(position % 1 or position > MAX_BEATS for position in positions):
            raise InputError(f"'position' must be a whole number up to {MAX_BEATS}")
        return cls(
            times=np.array(times, dtype=np.float64),
            positions=np.array(positions, dtype=np.int64),
            sections=tuple(_section(entry) for entry in read_objects(data, "sections")),
            duration=read_number(data, "duration"),
            cycles=tuple(
                Cycle(*(read_number(entry, key) for key in Cycle._fields))
                for entry in read_objects(data, "cycles", [])
            ),
        )


def _seconds(value: float) -> float:
    return round(float(value), TIME_DECIMALS)


def read_objects(data: dict[str, Any], key: str, default: object = None) -> list[dict[str, Any]]:
    """Return `data[key]`, or raise an `InputError` unless it is a list of JSON objects."""
    value = data.get(key, default)
    if not isinstance(value, list) or not all(isinstance(entry, dict) for entry in value):
        raise InputError(f"{key!r} must be a list of objects")
    return value


def read_number(data: dict[str, Any], key: str) -> float:
    """Return `data[key]`, or raise an `InputError` unless it is a finite number from 0 up."""
    value = data.get(key)
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value <= sys.float_info.max:
        raise InputError(f"{key!r} must be a number from 0 up, not {value!r}")
    return float(value)


def _name(data: dict[str, Any], key: str) -> str | None:
    if not isinstance(value := data.get(key), str | None):
        raise InputError(f"{key!r} must be a name or null, not {value!r}")
    return value


def _section_dict(section: Section) -> dict[str, Any]:
    details = {
        "lay": section.lay,
        "subdivision": section.subdivision,
        "candidates": [
            {"tala": name, "probability": round(probability, 4)} for name, probability in section.candidates
        ],
        "tempo_curve": [{"time": _seconds(time), "bpm": round(bpm, 2)} for time, bpm in section.tempo_curve],
    }
    return {
        "start": _seconds(section.start),
        "end": _seconds(section.end),
        "tala": section.tala,
        "bpm": None if section.bpm is None else round(float(section.bpm), 2),
        "confidence": round(float(section.confidence), 3),
        **{key: value for key, value in details.items() if value},
    }


def _section(entry: dict[str, Any]) -> Section:
    tala = _name(entry, "tala")
    start, end = read_number(entry, "start"), read_number(entry, "end")
    if end < start:
        raise InputError(f"the section that starts at {start} s ends before it, at {end} s")
    bpm = None if entry.get("bpm") is None else read_number(entry, "bpm")
    curve, candidates = read_objects(entry, "tempo_curve", []), read_objects(entry, "candidates", [])
    return Section(
        start=start,
        end=end,
        tala=tala,
        bpm=bpm,
        confidence=read_number(entry, "confidence"),
        lay=_name(entry, "lay"),
        subdivision=None if entry.get("subdivision") is None else round(read_number(entry, "subdivision")),
        tempo_curve=tuple((read_number(point, "time"), read_number(point, "bpm")) for point in curve),
        candidates=tuple(
            Candidate(_name(each, "tala") or "", read_number(each, "probability")) for each in candidates
        ),
    )
