"""`.beats` files: one `seconds<TAB>position` line per beat, read in the forms that people save them in."""

import re
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from avartan.errors import InputError
from avartan.io.atomic import write_text
from avartan.io.text import parse_number, read_text, split_rows
from avartan.results import TIME_DECIMALS
from avartan.tala import MAX_BEATS

Span = tuple[float, float]  # from and to, in seconds
_Row = tuple[int, list[str]]  # line number, cells

_SPREADSHEET_ERROR = r"#(N/A|[A-Z/0]+[!?])"
_BLANK_OR_COMMENT = re.compile(rf'[\s,;|"]*((?!{_SPREADSHEET_ERROR})#.*)?')
# Whatever starts like a number, or like a number gone wrong, is data: a damaged first beat is not a title.
_NO_NUMBER = rf"""(nan|inf|n/?a|null|none|{_SPREADSHEET_ERROR})["']?\s*($|[\s,;|][\s"\d])"""
_DATA = re.compile(rf"""[\s"',;|]*([+\u2212-]?\.?\d|{_NO_NUMBER})""", re.I)
_TIME_HEADER = re.compile(r"time|sec|onset", re.I)
_POSITION_HEADER = re.compile(r"pos|beat|matra|label", re.I)
_OTHER_UNIT = re.compile(r"(?<![a-z])(ms|msecs?|millis\w*|samples|frames?|minutes|ticks)(?![a-z])", re.I)
_LONGEST_BEAT = 60.0  # seconds; ten times the slowest matra


@dataclass(frozen=True, eq=False)
class Annotation:
    """Marked beats. None at all means that the recording has no pulse.

    Attributes:
        times: (beats,) seconds, rising.
        positions: (beats,) places in the cycle, 1 for the sam and 0 for not known; None for times alone.
        interpolated: only the sams were marked, and the other beats divide each cycle equally.
        gaps: stretches from one mark to the next whose beats are not known.
        no_pulse: stretches that are known to have no pulse.
    """

    times: NDArray[np.float64]
    positions: NDArray[np.int64] | None
    interpolated: bool = False
    gaps: tuple[Span, ...] = ()
    no_pulse: tuple[Span, ...] = ()

    @property
    def sams(self) -> NDArray[np.float64]:
        return self.times[:0] if self.positions is None else self.times[self.positions == 1]

    def moved(self, seconds: float, *, speed: float = 1.0) -> "Annotation":
        """So many seconds later, and then played `speed` times as fast."""

        def spans(old: tuple[Span, ...]) -> tuple[Span, ...]:
            return tuple(((start + seconds) / speed, (end + seconds) / speed) for start, end in old)

        times = (self.times + seconds) / speed
        return replace(self, times=times, gaps=spans(self.gaps), no_pulse=spans(self.no_pulse))

    def cut(self, start: float, end: float) -> "Annotation":
        """The annotation of an excerpt, on the excerpt's own clock."""
        kept = (self.times >= start) & (self.times <= end)
        return replace(
            self,
            times=self.times[kept],
            positions=None if self.positions is None else self.positions[kept],
            gaps=tuple(gap for gap in self.gaps if start <= gap[0] and gap[1] <= end),
            no_pulse=tuple((max(a, start), min(b, end)) for a, b in self.no_pulse if a < end and b > start),
        ).moved(-start)


def within(times: ArrayLike, spans: tuple[Span, ...], *, margin: float = 0.0) -> NDArray[np.bool_]:
    """Which of `times` lie in one of `spans`, more than `margin` seconds from its ends."""
    clock = np.asarray(times, dtype=np.float64)[:, None]
    starts, ends = np.reshape(spans, (-1, 2)).T
    return np.any((clock > starts + margin) & (clock < ends - margin), axis=1)


def read_beats(path: str | Path) -> Annotation:
    """Read beat times, and positions if the file has them. What could be read in two ways is refused."""
    lines = read_text(path, strict=False).split("\n")
    lines = ["" if _BLANK_OR_COMMENT.fullmatch(line) else line.strip(" ") for line in lines]
    first = next((number for number, line in enumerate(lines) if _DATA.match(line)), len(lines))
    header = next((line for line in reversed(lines[:first]) if line), "")
    if first == len(lines):
        if header and not (_TIME_HEADER.match(header.lstrip('"')) and sum(map(bool, lines)) == 1):
            raise InputError(f"{path}: no beats in it; expected lines of seconds and position")
        return Annotation(np.zeros(0), np.zeros(0, dtype=np.int64))

    body = [""] * first + lines[first:]  # keeps the line numbers
    delimiter = _delimiter([line for line in body if line], path)
    rows = _columns(_split(body, delimiter, path), _split([header], delimiter, path), path)
    times = _times(rows, path)
    order = np.argsort(times, kind="stable")
    times, rows = times[order], [rows[index] for index in order]
    _check_spacing(times, rows, path)
    return Annotation(times, _positions(rows, path) if len(rows[0][1]) == 2 else None)


def format_beats(times: ArrayLike, positions: ArrayLike | None) -> str:
    """The text of a `.beats` file."""
    seconds = [f"{time:.{TIME_DECIMALS}f}" for time in np.asarray(times, dtype=np.float64).tolist()]
    if positions is None:
        return "".join(f"{time}\n" for time in seconds)
    places = np.asarray(positions, dtype=np.int64).tolist()
    return "".join(f"{time}\t{place}\n" for time, place in zip(seconds, places, strict=True))


def write_beats(path: str | Path, times: ArrayLike, positions: ArrayLike | None) -> None:
    """Write a `.beats` file atomically, replacing any that is there."""
    write_text(path, format_beats(times, positions))


def _delimiter(lines: list[str], path: str | Path) -> str:
    text = "\n".join(line.strip() for line in lines)
    for delimiter in "\t;|":
        if delimiter in text:
            return delimiter
    if "," not in text or re.search(r'[\d"][^\S\n]+[\d"]', text):
        return " "
    if not all(re.fullmatch(r"\d+(,\d+)?", line.strip()) for line in lines):
        return ","
    # "12,4" is either the time 12.4 or the fourth beat at 12 seconds.
    pairs = [line.strip().partition(",") for line in lines]
    if any(not re.fullmatch(r"[1-9]\d{0,2}", after) or int(after) > MAX_BEATS for _, _, after in pairs):
        return " "
    steps = list(pairwise(int(after) for _, _, after in pairs))
    if all(now in (1, last + 1) for last, now in steps) and any(now < last for last, now in steps):
        return ","
    raise InputError(f"{path}: {lines[0]!r} may be one time, or a time and a position; use decimal points")


def _split(lines: list[str], delimiter: str, path: str | Path) -> list[_Row]:
    if delimiter in " \t":
        # Typed files mix tabs and spaces, and line their columns up with several.
        gap = r"\s+" if delimiter == " " else r"(?<=\d)\s+(?=\d)"
        lines = [re.sub(gap, delimiter, line) for line in lines]
    return list(split_rows("\n".join(lines), delimiter=delimiter, path=path))


def _columns(rows: list[_Row], header: list[_Row], path: str | Path) -> list[_Row]:
    """Cut every row down to [time] or [time, position]."""
    names = header[0][1] if header else []
    width = max(len(cells) for _, cells in rows)
    rows = [(line, cells + [""] * (width - len(cells))) for line, cells in rows]
    used = [column for column in range(width) if any(cells[column] for _, cells in rows)]
    if len(names) == width:
        if parse_number(names[-1]) is not None or re.fullmatch(r"\D*\d+[.,]\d+", names[0]):
            raise InputError(f"{path}: {' '.join(names)[:40]!r}, above the beats, is neither header nor beat")
        time = [column for column in used if _TIME_HEADER.search(names[column])]
        position = [
            column for column in used if _POSITION_HEADER.search(names[column]) and column not in time
        ]
        if len(time) == len(position) == 1:
            used = time + position
    if unit := _OTHER_UNIT.search(names[used[0]] if len(names) == width else ""):
        raise InputError(f"{path}: the times are in {unit[0]}; give them in seconds")
    if len(used) > 2:
        line = next(line for line, cells in rows if cells[used[2]])
        raise InputError(
            f"{path}, line {line}: more than two columns; keep seconds and position, or head them so"
        )
    return [(line, [cells[column] for column in used]) for line, cells in rows]


def _times(rows: list[_Row], path: str | Path) -> NDArray[np.float64]:
    has_points = any("." in cells[0] for _, cells in rows)
    times = []
    for line, (cell, *_) in rows:
        time = parse_number(cell)
        if time is None or time < 0:
            raise InputError(f"{path}, line {line}: {cell[:40]!r} is not a time in seconds")
        if has_points and "," in cell:
            raise InputError(f"{path}, line {line}: {cell!r} has a comma where other times have a point")
        times.append(time)
    return np.array(times)


def _check_spacing(times: NDArray[np.float64], rows: list[_Row], path: str | Path) -> None:
    gaps = np.diff(times)
    if (repeats := np.flatnonzero(gaps == 0)).size:
        line, cells = rows[repeats[0] + 1]
        raise InputError(f"{path}, line {line}: a second beat at {cells[0]} s")
    if gaps.size and np.median(gaps) > _LONGEST_BEAT:
        raise InputError(f"{path}: the beats are {np.median(gaps):.0f} apart; give the times in seconds")


def _positions(rows: list[_Row], path: str | Path) -> NDArray[np.int64]:
    places = []
    for line, (_, cell) in rows:
        place = parse_number(cell)
        if place is None or place % 1 or not 0 <= place <= MAX_BEATS:
            raise InputError(
                f"{path}, line {line}: {cell[:40]!r} is not a position in the cycle (1 to {MAX_BEATS})"
            )
        places.append(int(place))
    # 0 stands for an unknown place, so a count from 0 would quietly move every sam by a beat.
    period = max(places) + 1
    if (
        period > 2
        and places.count(0) > 1
        and all(now == (last + 1) % period for last, now in pairwise(places))
    ):
        raise InputError(f"{path}: the positions count from 0; number the sam 1")
    return np.array(places, dtype=np.int64)
