"""Read the metadata tables that come with corpora: delimited text or Excel sheets."""

import re
import unicodedata
import warnings
from pathlib import Path
from xml.etree.ElementTree import ParseError
from zipfile import BadZipFile

from avartan.errors import InputError
from avartan.io.text import Row, read_text, split_rows


def read_cells(path: Path) -> list[Row]:
    """Return a table's rows, without blank rows, comments, empty columns or trailing empty cells."""
    rows = _sheet_rows(path) if path.suffix.lower() == ".xlsx" else _text_rows(path)
    used = sorted({column for _, cells in rows for column, cell in enumerate(cells) if cell})
    rows = [(line, [cells[column] for column in used if column < len(cells)]) for line, cells in rows]
    for _, cells in rows:
        while cells and not cells[-1]:
            cells.pop()
    return [(line, cells) for line, cells in rows if cells and not cells[0].startswith("# ")]


def normalise_name(name: str) -> str:
    """Normalise a name's Unicode form and spaces, so that it compares equal across file systems."""
    return " ".join(unicodedata.normalize("NFC", name).split())


def _text_rows(path: Path) -> list[Row]:
    text = read_text(path)
    lines = [re.sub(r'"[^"]*"', "x", line) for line in text.split("\n") if re.search(r"\w", line)]
    # A title may lack the separator, and a name may hold another.
    common = (sep for sep in "\t;|," if 2 * sum(sep in line for line in lines) >= len(lines))
    return list(split_rows(text, delimiter=next(common, " "), path=path))


def _sheet_rows(path: Path) -> list[Row]:
    """Return the rows of the first sheet. Later sheets are the compilers' working notes."""
    import openpyxl  # slow to import

    try:
        with warnings.catch_warnings(), path.open("rb") as file:
            warnings.simplefilter("ignore")  # about styles and extensions
            sheet = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets[0]
            return [(line, [_cell(value) for value in row]) for line, row in enumerate(sheet.values, 1)]
    except (OSError, BadZipFile, ParseError, KeyError, ValueError, IndexError) as error:
        raise InputError(f"{path}: cannot be read as an Excel workbook: {error}") from error


def _cell(value: object) -> str:
    whole = isinstance(value, float) and value.is_integer()
    return "" if value is None else f"{value:.0f}" if whole else str(value).strip()
