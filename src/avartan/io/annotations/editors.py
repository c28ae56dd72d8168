"""Parse Audacity label tracks and Sonic Visualiser layers into rows of a time and a label."""

import re
from pathlib import Path
from typing import NamedTuple

from avartan.errors import InputError
from avartan.io.annotations.labels import is_beat_label, is_unnamed
from avartan.io.text import Row, parse_number

_AUDACITY_LINE = re.compile(r'^[ "]*\d+[.,]\d{6}[ "]*\t[ "]*\d+[.,]\d{6}[ "]*\t', re.M)
_SHORTEST_REGION = 0.1  # seconds; a shorter one is a point made while the mouse was moving


class _Label(NamedTuple):
    line: int
    time: str
    length: float
    text: str


def editor_rows(text: str, path: str | Path) -> list[Row] | None:
    """Return the rows of an unmodified Audacity or Sonic Visualiser export, or None for any other text."""
    if re.match(r"\s*<(\?xml|!DOCTYPE sonic|sv\b)", text):
        return _beat_rows(_parse_svl(text.lstrip(), path), path)
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    # The line after a label may hold its frequencies.
    lines = [(number, line) for number, line in lines if not line.lstrip(' "').startswith(("\\", "# "))]
    if not lines or not _AUDACITY_LINE.match(lines[0][1]):
        return None
    # A label is free text, so it is not read as a quoted cell.
    rows = [(number, [cell.strip(' "') for cell in line.split("\t", 2)]) for number, line in lines]
    return _beat_rows([_parse_label(row, path) for row in rows], path)


def spans_as_rows(rows: list[Row], header: list[Row], path: str | Path) -> list[Row] | None:
    """Return the rows of Audacity labels that a spreadsheet has re-saved, or None for any other table."""
    rows = [(line, cells) for line, cells in rows if cells[0] != "\\"]
    pairs = [[parse_number(cell) for cell in cells[:2]] for _, cells in rows]
    spans = [(pair[0], pair[1]) for pair in pairs if len(pair) == 2 and None not in pair]
    # A time equals its position now and then, and 1.1 may be a cycle and beat, but not row after row.
    points = sum(start == end and bool(start and start % 1) for start, end in spans)
    exact = sum(bool(re.fullmatch(r"\d+[.,]\d{6}", cells[1])) for _, cells in rows if len(cells) > 1)
    all_whole = not any(end and end % 1 for _, end in spans)
    all_points = len(spans) > 1 and all(start == end for start, end in spans)
    if (all_whole and not all_points) or 2 * max(points, exact) <= len(rows):
        return None
    if any(parse_number(cell) is not None for _, cells in header for cell in cells):
        raise InputError(
            f"{path}: {' '.join(header[0][1])[:40]!r}, above the labels, is neither header nor label"
        )
    return _beat_rows([_parse_label(row, path) for row in rows], path)


def _parse_label(row: Row, path: str | Path) -> _Label:
    line, cells = row
    first, second, *words = (*cells, "")
    start, end = parse_number(first), parse_number(second)
    if start is None or end is None or end < start:
        raise InputError(f"{path}, line {line}: expected a label's start and end, in seconds")
    return _Label(line, first, end - start, " ".join(words).strip())


def _beat_rows(labels: list[_Label], path: str | Path) -> list[Row]:
    """Keep the points and the numbered regions. A region with any other text names a section."""
    has_points = any(label.length < _SHORTEST_REGION for label in labels)
    rows = []
    for label in labels:
        is_region = label.length >= _SHORTEST_REGION or label.text.startswith(("tala ", "no pulse"))
        if is_region and has_points and is_unnamed(label.text):
            raise InputError(
                f"{path}, line {label.line}: a region with no label among the points; "
                "number it if it is a beat, or name it"
            )
        if not is_region or is_beat_label(label.text) or is_unnamed(label.text):
            rows.append((label.line, [label.time, label.text]))
    if not rows and any(label.text != "no pulse" for label in labels):
        raise InputError(f"{path}: only named regions, and no beats in it")
    return rows


def _parse_svl(text: str, path: str | Path) -> list[_Label]:
    """Return the points of an `.svl` file, whose times are in samples."""
    from xml.parsers import expat

    found: dict[str, list[tuple[int, dict[str, str]]]] = {"model": [], "dataset": [], "point": []}

    def element(name: str, attributes: dict[str, str]) -> None:
        found.get(name, []).append((parser.CurrentLineNumber, attributes))

    def entity(*_: object) -> None:
        raise InputError(f"{path}: declares XML entities, which Sonic Visualiser does not")

    parser = expat.ParserCreate("utf-8")
    parser.StartElementHandler, parser.EntityDeclHandler = element, entity
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise InputError(
            f"{path}, line {error.lineno}: damaged XML: {expat.ErrorString(error.code)}"
        ) from error
    models = [model for _, model in found["model"] if model.get("type") == "sparse"]
    if len(models) != 1 or len(found["dataset"]) > 1:
        raise InputError(f"{path}: expected one layer of Sonic Visualiser's, from Export Annotation Layer")
    if models[0].get("dimensions") != "1" and models[0].get("subtype") != "region":
        raise InputError(f"{path}: not a layer of time instants or of regions")
    rate = parse_number(models[0].get("sampleRate", "").strip())
    if not rate or rate < 1000:
        raise InputError(f"{path}: the layer states no usable sampleRate")
    labels = []
    for line, point in found["point"]:
        frame, length = point.get("frame", "").strip(), point.get("duration", "0").strip()
        if not all(re.fullmatch(r"\d{1,15}", number) for number in (frame, length)):
            raise InputError(f"{path}, line {line}: a point needs its frame, as a whole number from 0 up")
        labels.append(_Label(line, f"{int(frame) / rate:.9f}", int(length) / rate, point.get("label", "")))
    return labels
