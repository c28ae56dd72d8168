"""`Description`, the result of `describe`, and its JSON form."""

from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple

from avartan.errors import InputError
from avartan.results import SCHEMA, read_number, read_objects

METERS = ("duple", "triple", "quintuple", "septuple")


class Cycle(NamedTuple):
    """A candidate cycle length."""

    beats: int
    score: float


class Subdivision(NamedTuple):
    """A candidate number of pulses in a beat."""

    pulses: int
    score: float


class MeterScore(NamedTuple):
    """A candidate meter class."""

    meter: str
    score: float


class LocalTempo(NamedTuple):
    """The tempo around a time in seconds."""

    time: float
    bpm: float


@dataclass(frozen=True, kw_only=True)
class Description:
    """The rhythm of a whole recording. Where there is no pulse, all but `duration` are None or empty.

    Candidates come best first, and the scores of each list sum to 1.

    Attributes:
        duration: seconds.
        bpm: the tempo. `cycle` and `subdivision` count this beat, which may be a multiple of the tala's.
        meter: `duple`, `triple`, `quintuple` or `septuple`: the first of `meters`.
        tatum: seconds between the fast pulses that the meter groups.
        cycle: `(beats, score)` for cycles of 2 to 18 beats.
        subdivision: `(pulses, score)` for 2 to 15 pulses in a beat.
        meters: `(meter, score)`.
        tempo_map: `(time, bpm)` for each 6 s window that has a pulse.
        times: the beats, in seconds.
    """

    duration: float | None = None
    bpm: float | None = None
    meter: str | None = None
    tatum: float | None = None
    cycle: tuple[Cycle, ...] = ()
    subdivision: tuple[Subdivision, ...] = ()
    meters: tuple[MeterScore, ...] = ()
    tempo_map: tuple[LocalTempo, ...] = field(default=(), repr=False)
    times: tuple[float, ...] = field(default=(), repr=False)

    def to_dict(self) -> dict[str, Any]:
        """Return the JSON form, in plain Python types."""
        return {
            "schema": SCHEMA,
            "kind": "describe",
            "duration": self.duration,
            "bpm": self.bpm,
            "meter": self.meter,
            "tatum": self.tatum,
            "cycle": [entry._asdict() for entry in self.cycle],
            "subdivision": [entry._asdict() for entry in self.subdivision],
            "meters": [entry._asdict() for entry in self.meters],
            "tempo_map": [entry._asdict() for entry in self.tempo_map],
            "beats": [{"time": time} for time in self.times],
        }

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "Description":
        """Read the JSON form. Only `bpm`, `meter`, `cycle` and `subdivision` are required."""
        for key in ("bpm", "meter", "cycle", "subdivision"):
            if key not in data:
                raise InputError(f"{key!r} is missing")
        times = tuple(read_number(beat, "time") for beat in read_objects(data, "beats", []))
        if any(later <= earlier for earlier, later in pairwise(times)):
            raise InputError("the beat times do not rise")
        duration, bpm, tatum = (
            None if data.get(key) is None else read_number(data, key) for key in ("duration", "bpm", "tatum")
        )
        return cls(
            duration=duration,
            bpm=bpm,
            meter=None if data["meter"] is None else _meter(data),
            tatum=tatum,
            cycle=tuple(
                Cycle(_count(e, "beats"), read_number(e, "score")) for e in read_objects(data, "cycle", [])
            ),
            subdivision=tuple(
                Subdivision(_count(e, "pulses"), read_number(e, "score"))
                for e in read_objects(data, "subdivision", [])
            ),
            meters=tuple(
                MeterScore(_meter(e), read_number(e, "score")) for e in read_objects(data, "meters", [])
            ),
            tempo_map=tuple(
                LocalTempo(read_number(e, "time"), read_number(e, "bpm"))
                for e in read_objects(data, "tempo_map", [])
            ),
            times=times,
        )


def _count(data: dict[str, Any], key: str) -> int:
    value = read_number(data, key)
    if value % 1 or value < 1:
        raise InputError(f"{key!r} must be a whole number from 1 up, not {data[key]!r}")
    return int(value)


def _meter(data: dict[str, Any]) -> str:
    if data.get("meter") not in METERS:
        raise InputError(f"'meter' must be one of {', '.join(METERS)}, not {data.get('meter')!r}")
    return data["meter"]
