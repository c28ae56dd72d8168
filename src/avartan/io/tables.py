"""Cells on their way out, to a terminal or a spreadsheet."""

import csv
import io
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from avartan.errors import InputError
from avartan.io.atomic import write_text
from avartan.io.text import read_text


def align_columns(rows: Sequence[Sequence[str]], *, left: int) -> str:
    """Rows as lines of text. The first `left` columns are aligned left, and the others right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(widths[column]) if column < left else cell.rjust(widths[column])
            for column, cell in enumerate(row)
        ).rstrip()
        for row in rows
    )


def spreadsheet_text(cell: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) else cell


Cell = str | int | float | None


@dataclass(frozen=True)
class Table:
    """One table. `name` is its file's stem; None and NaN are gaps.

    Attributes:
        labels: how many of the first columns say what a row is.
        decimals: of the floats that are shown; a CSV file keeps more.
    """

    name: str
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    labels: int = 1
    decimals: int = 1

    def text(self) -> str:
        return f"{self.title}\n{align_columns([self.header, *self._shown()], left=self.labels)}"

    def markdown(self) -> str:
        rule = ["---" if column < self.labels else "--:" for column in range(len(self.header))]
        header, *rows = ([_as_markdown(cell) for cell in row] for row in [self.header, *self._shown()])
        lines = [f"| {' | '.join(row)} |" for row in [header, rule, *rows]]
        return f"## {_as_markdown(self.title)}\n\n" + "\n".join(lines) + "\n"

    def csv(self) -> str:
        text = io.StringIO()
        csv.writer(text).writerows(
            [spreadsheet_text(cell) if isinstance(cell, str) else _number(cell, 4, "") for cell in row]
            for row in [self.header, *self.rows]
        )
        return text.getvalue()

    def _shown(self) -> list[list[str]]:
        return [
            [cell if isinstance(cell, str) else _number(cell, self.decimals, "-") for cell in row]
            for row in self.rows
        ]


def write_tables(folder: Path, tables: Sequence[Table], *, summary: str = "results.md") -> list[Path]:
    """A CSV file for each sheet, and all of them in one Markdown file. Only earlier tables are replaced."""
    files = {folder / f"{table.name}.csv": table.csv() for table in tables}
    files[folder / summary] = "\n".join(table.markdown() for table in tables)
    for path, text in files.items():
        opening = re.split("[, ]", text, maxsplit=1)[0]
        if path.exists() and not read_text(path, strict=False).startswith(opening):
            raise InputError(f"{path}: is not a table of results, and is not overwritten")
    for path, text in files.items():
        write_text(path, text)
    return list(files)


def _number(value: float | None, decimals: int, gap: str) -> str:
    if value is None or math.isnan(value):
        return gap
    return str(value) if isinstance(value, int) else f"{value:z.{decimals}f}"


def _as_markdown(text: str) -> str:
    return re.sub(r"([\\`*|<>\[\]&]|\b_|_\b)", r"\\\1", " ".join(text.split()))
