"""`csv`: a row for each beat, for each Dhrupad section, or for the recording that was described."""

import csv
import io
import re
from bisect import bisect_right
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from avartan.errors import InputError
from avartan.exports.context import ExportContext
from avartan.io.tables import spreadsheet_text
from avartan.io.text import read_text

_COLUMNS = {
    "track": ("time", "position", "cycle", "tala", "bpm", "confidence"),
    "segment": ("start", "end", "vocal", "pakhawaj", "net", "bpm", "name", "confidence"),
    "describe": ("duration", "bpm", "meter", "tatum", "cycle", "subdivision"),
}


def render(context: ExportContext) -> str:
    columns, document = _COLUMNS[context.kind], context.document
    if context.kind == "track":
        rows = list(_beats(context))
    elif context.kind == "segment":
        rows = document["sections"]
    else:
        best = {"cycle": "beats", "subdivision": "pulses"}
        rows = [document | {key: next((e[unit] for e in document[key]), None) for key, unit in best.items()}]
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow([*columns, "recording"])
    for row in rows:
        writer.writerow(_cell(value) for value in (*(row[column] for column in columns), context.name))
    # Without a byte-order mark Excel garbles Indian scripts; with one, plain readers garble the header.
    return text.getvalue() if text.getvalue().isascii() else f"\ufeff{text.getvalue()}"


def holds(path: Path, kind: str) -> bool:
    """Recognise a command's table by its header, even after a spreadsheet has saved it."""
    try:
        names = re.findall(r"\w+", read_text(path, strict=False).partition("\n")[0])
    except InputError:
        return False
    return tuple(names[: len(_COLUMNS[kind])]) == _COLUMNS[kind]


def _beats(context: ExportContext) -> Iterator[dict[str, Any]]:
    sections, cycles = context.document["sections"], context.document.get("cycles", [])
    number = 0
    for (time, position), following in zip(context.beats, [*context.beats[1:], None], strict=False):
        number += position == 1
        section = _at(sections, time)
        goes_on = following and time < following[0] <= section.get("end", 0)
        yield {
            "time": f"{time:.3f}",
            "position": position,
            "cycle": number,
            "tala": section.get("tala"),
            "bpm": round(60 / (following[0] - time), 2) if following and goes_on else None,
            "confidence": (_at(cycles, time) or section).get("confidence"),
        }


def _at(spans: list[dict[str, Any]], time: float) -> dict[str, Any]:
    index = bisect_right(spans, time, key=lambda span: span["start"]) - 1
    return spans[index] if index >= 0 and time <= spans[index]["end"] else {}


def _cell(value: object) -> object:
    return spreadsheet_text(value) if isinstance(value, str) else value
