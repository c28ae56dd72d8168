"""`Pins`, the beats that a user has fixed, and the error that names them."""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from avartan.errors import InputError, UsageError
from avartan.io.annotations import format_beats, read_pins
from avartan.limits import FASTEST_BPM, MAX_BEATS, MAX_HOURS

#: Times this near, in seconds, are the same: files hold milliseconds.
SAME_SECONDS = 0.0005


class PinError(InputError):
    """Raised for pins that contradict each other, the tala, a tap or the recording's length.

    Attributes:
        times: Those of the pins that the message names, in seconds.
    """

    def __init__(self, message: str, times: Sequence[float] = ()) -> None:
        super().__init__(message)
        self.times = tuple(times)


@dataclass(frozen=True, eq=False)
class Pins:
    """Ascending times in seconds, and positions in the cycle (1 is the sam; 0 pins the time alone).

    Attributes:
        lines: Each pin's line in `file`, for errors.
        offset: The time in the whole recording from which `times` count.
    """

    times: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))
    positions: NDArray[np.int64] = field(default_factory=lambda: np.empty(0, np.int64))
    lines: NDArray[np.int64] | None = None
    file: str = ""
    offset: float = 0.0

    def __len__(self) -> int:
        return len(self.times)

    def select(self, keep: NDArray[np.bool_] | NDArray[np.intp]) -> "Pins":
        lines = None if self.lines is None else self.lines[keep]
        return replace(self, times=self.times[keep], positions=self.positions[keep], lines=lines)

    def between(self, start: float, end: float) -> "Pins":
        """Return the pins from `start` up to, but not at, `end`."""
        return self.select((self.times >= start) & (self.times < end))

    def from_offset(self, seconds: float) -> "Pins":
        """Return the pins in the time of an excerpt that starts at `seconds`."""
        return replace(self, times=(self.times - seconds).clip(min=0), offset=self.offset + seconds)

    def times_alone(self) -> "Pins":
        return replace(self, positions=np.zeros_like(self.positions))

    def digest(self) -> str:
        """Return a short hash of the times and positions, which does not depend on the form of their file."""
        return hashlib.sha256(format_beats(self.times, self.positions).encode()).hexdigest()[:16]

    def error(self, indices: Sequence[int], cause: str) -> PinError:
        """Return the error "the pins at ... `cause`", with their file and lines if they have any."""
        times = [round(float(self.times[at] + self.offset), 3) for at in indices]
        named = " and ".join(
            f"{time:.10g} s" + (f" (position {self.positions[at]})" if self.positions[at] else "")
            for time, at in zip(times, indices, strict=True)
        )
        plural, where = "s" * (len(indices) > 1), ""
        if self.lines is not None:
            where = f"{self.file}, line{plural} {' and '.join(str(self.lines[at]) for at in indices)}: "
        return PinError(f"{where}the pin{plural} at {named} {cause}", times)


NO_PINS = Pins()
#: (seconds, position) pairs, or the path of a file of them.
PinsLike = Pins | str | PathLike[str] | Iterable[Sequence[float]] | None


def as_pins(pins: object) -> Pins:
    """Return sorted `Pins` from a `PinsLike`. A pin that is given twice counts once.

    Raises:
        UsageError: If they are not such pairs.
        InputError: If the file cannot be read, or (as a `PinError`) two pins are too near to be two beats.
    """
    if pins is None or isinstance(pins, Pins):
        return pins or NO_PINS
    if isinstance(pins, str | PathLike):
        found = Pins(*read_pins(str(pins)), file=str(pins))
    else:
        found = _from_pairs(pins)
    if (close := np.flatnonzero(np.diff(found.times) < 60 / FASTEST_BPM - SAME_SECONDS)).size:
        raise found.error(
            [close[0], close[0] + 1], "contradict each other: they are too near to be two beats"
        )
    return found


def _from_pairs(pairs: Any) -> Pins:
    try:
        rows = pairs.tolist() if hasattr(pairs, "tolist") else list(pairs)
        table = np.array(rows) if rows else np.empty((0, 2))
    except (TypeError, ValueError):
        table = np.empty(0)
    if table.ndim != 2 or table.shape[1] != 2 or table.dtype.kind not in "iuf":
        raise UsageError("pins must be (seconds, position) pairs of numbers, or the path of a file of them")
    times, positions = table.astype(float).T
    if (bad := times[~((times >= 0) & (times <= MAX_HOURS * 3600))]).size:
        raise UsageError(f"a pin's time must be from 0 to {MAX_HOURS * 3600} seconds, not {bad[0]:g}")
    if (bad := positions[~np.isin(positions, np.arange(MAX_BEATS + 1))]).size:
        raise UsageError(f"a pin's position must be a whole number from 0 to {MAX_BEATS}, not {bad[0]:g}")
    order = np.lexsort((positions, times))
    times, positions = times[order], positions[order].astype(np.int64)
    repeated = np.zeros(len(times), dtype=bool)
    repeated[:-1] = (np.diff(times) < SAME_SECONDS) & ((np.diff(positions) == 0) | (positions[:-1] == 0))
    return Pins(times[~repeated], positions[~repeated])


def nearest(times: NDArray[np.float64], to: ArrayLike) -> NDArray[np.intp]:
    """Return, for each of `to`, the index of the nearest of the ascending `times`."""
    return np.searchsorted((times[1:] + times[:-1]) / 2, np.asarray(to))


def distances(times: NDArray[np.float64], to: ArrayLike) -> NDArray[np.float64]:
    """Return, for each of `to`, the seconds to the nearest of the ascending `times`; inf if there is none."""
    return np.abs(times[nearest(times, to)] - np.asarray(to)) if len(times) else np.full(np.shape(to), np.inf)
