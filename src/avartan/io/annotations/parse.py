"""Parse a text table of times and labels, whether typed by hand or saved by a spreadsheet."""

import re
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from avartan.errors import InputError
from avartan.io.annotations.labels import is_beat_label, is_sam
from avartan.io.text import SPREADSHEET_ERROR, Row, parse_number, parse_time, split_rows
from avartan.limits import MAX_BEATS

_BLANK_OR_COMMENT = re.compile(rf'[\s,;|"]*((?!{SPREADSHEET_ERROR})#.*)?')
# Whatever starts like a number, or like a number gone wrong, is data: a damaged first beat is not a title.
_NO_NUMBER = rf"""{SPREADSHEET_ERROR}|(nan|inf|n/?a|null|none|\?+)["']?\s*($|[\s,;|][\s"\d])"""
_DATA = re.compile(rf"""[\s"',;|]*([+\u2212-]?\.?\d|{_NO_NUMBER})""", re.I)
_LABEL_FIRST = re.compile(r'"?(?P<label>[^\s,;|"]+)"?[\s,;|]+"?\d+([.,:]\d+)+"?[\s,;|]*')
# A time has a fraction or a colon, and is no part of a date or of a version number.
_TIME_LIKE = re.compile(r"(?<![\d.,:/v-])[\dOl]+(:\d\d)*[.,:]\d+(?![.:/-]?\d)")
_LATER_TIME_COLUMN = re.compile(
    r'\D*[,;|\t][ "]*(time|sec|onset)\w*( ?[(\[]\D*[)\]])?[ "]*([,;|\t]\D*)?', re.I
)
_TIME_HEADER = re.compile(r"time|sec|onset", re.I)
_POSITION_HEADER = re.compile(r"pos|beat|matra|label", re.I)
_OTHER_UNIT = re.compile(r"(?<![a-z])(ms|msecs?|millis\w*|samples|frames?|minutes|ticks)(?![a-z])", re.I)


def split_table(text: str, path: str | Path) -> tuple[list[Row], list[Row]]:
    """Return the data rows, and a list that holds the header row above them if there is one."""
    lines = text.split("\n")
    lines = ["" if _BLANK_OR_COMMENT.fullmatch(line) else line.strip(" ") for line in lines]
    first = _first_row(lines)
    header = next((line for line in reversed(lines[:first]) if line), "")
    if first == len(lines):
        headed = _TIME_HEADER.match(header.lstrip('"')) or _LATER_TIME_COLUMN.fullmatch(header)
        if header and not (headed and sum(map(bool, lines)) == 1):
            raise InputError(f"{path}: no beats in it; expected lines of seconds and position")
        return [], []

    body = [""] * first + lines[first:]  # keeps the line numbers
    # The names in our own table may hold any other delimiter.
    is_ours = header.startswith("time,position,")
    delimiter = "," if is_ours else _detect_delimiter(list(filter(None, body)), path)
    rows = _split(body, delimiter, path)
    above = _split([""] * _last_non_blank(lines[:first]) + [header], delimiter, path)
    if above and rows and _is_damaged_row(header, above[0][1], rows):
        raise InputError(
            f"{path}, line {above[0][0]}: {header[:40]!r} is neither header nor beat; "
            "correct it, or start it with # if it is a remark"
        )
    return rows, above


def _first_row(lines: list[str]) -> int:
    """Return the index of the first line that starts with a time or label, or follows `label,time`."""
    headed = False
    for number, line in enumerate(lines):
        label_first = (found := _LABEL_FIRST.fullmatch(line)) and is_beat_label(found["label"])
        if _DATA.match(line) or label_first or (headed and line and not _TIME_HEADER.search(line)):
            return number
        headed = bool(_LATER_TIME_COLUMN.fullmatch(line)) if line else headed
    return len(lines)


def _last_non_blank(lines: list[str]) -> int:
    return max((number for number, line in enumerate(lines) if line), default=0)


def _is_damaged_row(line: str, cells: list[str], rows: list[Row]) -> bool:
    """Return whether the line above the first time is a beat with an unreadable time, not a header."""
    if any(_TIME_HEADER.search(cell) or cell.casefold() == "start" for cell in cells):
        return False
    width, first = max(len(cells) for _, cells in rows), parse_time(rows[0][1][0])
    if len(cells) == width > 1 and is_beat_label(cells[-1]) and any(row[-1] == cells[-1] for _, row in rows):
        return True
    found = _TIME_LIKE.search(line)
    time = parse_time(found[0].replace("O", "0").replace("l", "1")) if found else None
    return time is not None and len(line.split()) <= width + 2 and (first is None or time <= first)


def _detect_delimiter(lines: list[str], path: str | Path) -> str:
    text = "\n".join(line.strip() for line in lines)
    for delimiter in "\t;|":
        if delimiter in text:
            return delimiter
    if "," not in text or re.search(r'[\d"][^\S\n]+[\d"]', text):
        return " "
    if not all(re.fullmatch(r"(\d+:){0,2}\d+(,\d+)?", line.strip()) for line in lines):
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
    """Reduce every row to [time] or [time, position]."""
    names = header[0][1] if header else []
    width = max(len(cells) for _, cells in rows)
    rows = [(line, cells + [""] * (width - len(cells))) for line, cells in rows]
    used = [column for column in range(width) if any(cells[column] for _, cells in rows)]
    if len(names) == width:
        if parse_number(names[-1]) is not None or re.fullmatch(r"\D*\d+[.,]\d+", names[0]):
            text = " ".join(names)[:40]
            raise InputError(f"{path}, line {header[0][0]}: {text!r} is neither header nor beat")
        time = [column for column in used if _TIME_HEADER.search(names[column])]
        position = [
            column for column in used if _POSITION_HEADER.search(names[column]) and column not in time
        ]
        if len(time) == len(position) == 1:
            used = time + position
    if len(used) == 2 and any(map(is_sam, {cells[used[0]] for _, cells in rows})):
        used.reverse()
    clock = all(":" in cells[used[0]] for _, cells in rows)
    if unit := _OTHER_UNIT.search(names[used[0]] if len(names) == width and not clock else ""):
        raise InputError(f"{path}: the times are in {unit[0]}; give them in seconds")
    if len(used) > 2:
        line = next(line for line, cells in rows if cells[used[2]])
        raise InputError(
            f"{path}, line {line}: more than two columns; keep seconds and position, or head them so"
        )
    return [(line, [cells[column] for column in used]) for line, cells in rows]


def parse_times(rows: list[Row], path: str | Path) -> NDArray[np.float64]:
    """Parse the first cell of each row as seconds."""
    has_points = any("." in cells[0] for _, cells in rows)
    times = []
    for line, (cell, *_) in rows:
        time = parse_time(cell)
        if time is None or time < 0:
            raise InputError(f"{path}, line {line}: {cell[:40]!r} is not a time in seconds")
        if has_points and "," in cell:
            raise InputError(f"{path}, line {line}: {cell!r} has a comma where other times have a point")
        times.append(time)
    return np.array(times)
