"""Tables of results, formatted as aligned text, Markdown or CSV."""

import csv
import io
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from avartan.errors import InputError
from avartan.io.atomic import write_text
from avartan.io.text import read_text

Cell = str | int | float | None


@dataclass(frozen=True)
class Table:
    """A table of results. None and NaN are missing values.

    Attributes:
        name: the stem of its CSV file.
        labels: the number of leading columns that label a row.
        decimals: decimal places in text and Markdown. CSV always has four.
    """

    name: str
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    labels: int = 1
    decimals: int = 1

    def text(self) -> str:
        return f"{self.title}\n{align_columns([self.header, *self._text_rows()], left=self.labels)}"

    def markdown(self) -> str:
        rule = ["---" if column < self.labels else "--:" for column in range(len(self.header))]
        header, *rows = (
            [_escape_markdown(cell) for cell in row] for row in [self.header, *self._text_rows()]
        )
        lines = [f"| {' | '.join(row)} |" for row in [header, rule, *rows]]
        return f"## {_escape_markdown(self.title)}\n\n" + "\n".join(lines) + "\n"

    def csv(self) -> str:
        text = io.StringIO()
        csv.writer(text).writerows(
            [spreadsheet_text(cell) if isinstance(cell, str) else _format_number(cell, 4, "") for cell in row]
            for row in [self.header, *self.rows]
        )
        return text.getvalue()

    def _text_rows(self) -> list[list[str]]:
        return [
            [cell if isinstance(cell, str) else _format_number(cell, self.decimals, "-") for cell in row]
            for row in self.rows
        ]


def write_tables(folder: Path, tables: Sequence[Table], *, summary: str = "results.md") -> list[Path]:
    """Write one CSV file per table and a Markdown summary. Refuses to overwrite any other kind of file."""
    files = {folder / f"{table.name}.csv": table.csv() for table in tables}
    files[folder / summary] = "\n".join(table.markdown() for table in tables)
    for path, text in files.items():
        first_word = re.split(r"[,\s]", text, maxsplit=1)[0]
        if path.exists() and not read_text(path, strict=False).startswith(first_word):
            raise InputError(f"{path}: is not a table of results, and is not overwritten")
    for path, text in files.items():
        write_text(path, text)
    return list(files)


def write_csv(path: Path, rows: Iterable[Iterable[object]]) -> None:
    """Write rows atomically, with Unix line ends. Pass users' text through `spreadsheet_text` first."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    write_text(path, text.getvalue())


def align_columns(rows: Sequence[Sequence[str]], *, left: int) -> str:
    """Return the rows as plain text, with the first `left` columns left-aligned and the rest right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(widths[column]) if column < left else cell.rjust(widths[column])
            for column, cell in enumerate(row)
        ).rstrip()
        for row in rows
    )


def spreadsheet_text(cell: str) -> str:
    """Escape text that a spreadsheet would run as a formula, by prefixing an apostrophe."""
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def _format_number(value: float | None, decimals: int, missing: str) -> str:
    if value is None or math.isnan(value):
        return missing
    return str(value) if isinstance(value, int) else f"{value:z.{decimals}f}"


def _escape_markdown(text: str) -> str:
    return re.sub(r"([\\`*|<>\[\]&]|\b_|_\b)", r"\\\1", " ".join(text.split()))
