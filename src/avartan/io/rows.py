"""Lines of times and labels, as typed or as saved by a spreadsheet, cut into cells."""

import re
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from avartan.errors import InputError
from avartan.io.text import parse_number, split_rows
from avartan.tala import MAX_BEATS

Row = tuple[int, list[str]]  # line number, cells

_SPREADSHEET_ERROR = r"#(N/A|[A-Z/0]+[!?])"
_BLANK_OR_COMMENT = re.compile(rf'[\s,;|"]*((?!{_SPREADSHEET_ERROR})#.*)?')
# Whatever starts like a number, or like a number gone wrong, is data: a damaged first beat is not a title.
_NO_NUMBER = rf"""(nan|inf|n/?a|null|none|{_SPREADSHEET_ERROR})["']?\s*($|[\s,;|][\s"\d])"""
_DATA = re.compile(rf"""[\s"',;|]*([+\u2212-]?\.?\d|{_NO_NUMBER})""", re.I)
_TIME_HEADER = re.compile(r"time|sec|onset", re.I)
_POSITION_HEADER = re.compile(r"pos|beat|matra|label", re.I)
_OTHER_UNIT = re.compile(r"(?<![a-z])(ms|msecs?|millis\w*|samples|frames?|minutes|ticks)(?![a-z])", re.I)


def split_table(text: str, path: str | Path) -> tuple[list[Row], list[Row]]:
    """The rows from the first that starts with a number, and the one above them, if any."""
    lines = text.split("\n")
    lines = ["" if _BLANK_OR_COMMENT.fullmatch(line) else line.strip(" ") for line in lines]
    first = next((number for number, line in enumerate(lines) if _DATA.match(line)), len(lines))
    header = next((line for line in reversed(lines[:first]) if line), "")
    if first == len(lines):
        if header and not (_TIME_HEADER.match(header.lstrip('"')) and sum(map(bool, lines)) == 1):
            raise InputError(f"{path}: no beats in it; expected lines of seconds and position")
        return [], []

    body = [""] * first + lines[first:]  # keeps the line numbers
    # The names in our own table may hold any other delimiter.
    delimiter = "," if header.startswith("time,position,") else _delimiter(list(filter(None, body)), path)
    return _split(body, delimiter, path), _split([header], delimiter, path)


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


def _split(lines: list[str], delimiter: str, path: str | Path) -> list[Row]:
    if delimiter in " \t":
        # Typed files mix tabs and spaces, and line their columns up with several.
        gap = r"\s+" if delimiter == " " else r"(?<=\d)\s+(?=\d)"
        lines = [re.sub(gap, delimiter, line) for line in lines]
    return list(split_rows("\n".join(lines), delimiter=delimiter, path=path))


def time_columns(rows: list[Row], header: list[Row], path: str | Path) -> list[Row]:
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


def read_times(rows: list[Row], path: str | Path) -> NDArray[np.float64]:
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
