"""Decode text files and parse their cells, in the forms that editors and spreadsheets save."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from pathlib import Path

from avartan.errors import InputError

Row = tuple[int, list[str]]  # line number, cells

# The UTF-32 LE byte-order mark (BOM) starts with UTF-16's, so it is tested first.
_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d{1,2})?")
SPREADSHEET_ERROR = r"#(N/A|[A-Z/0]+[!?])"
_CLOCK = re.compile(r"(\d{1,6}:){1,2}(\d{1,6}[.,]?\d*|\.\d+)")


def read_text(path: str | Path, *, strict: bool = True) -> str:
    """Return the text of a UTF-8, UTF-16 or UTF-32 file, with Unix line ends.

    Legacy code pages cannot be detected, so they are refused. With `strict=False`, for files in which only
    the numbers matter, undecodable bytes become U+FFFD instead.
    """
    try:
        data = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot read: {error.strerror}") from error
    encoding = _detect_encoding(data)
    try:
        text = data.decode(encoding, errors="strict" if strict else "replace")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: not {encoding.upper()} text; save it as UTF-8") from error
    if "\0" in text:
        raise InputError(f"{path}: not a text file")
    # Concatenated files have BOMs in the middle; old DOS tools end a file with Ctrl-Z.
    return re.sub(r"\r+\n?", "\n", text.replace("\ufeff", "").rstrip("\x1a"))


def split_rows(text: str, *, delimiter: str, path: str | Path) -> Iterator[Row]:
    """Yield the line number and the trimmed cells of each row that is not blank."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if any(cells):
                yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}") from error


def parse_number(cell: str) -> float | None:
    """Parse a finite number with a decimal point or comma. Returns None for anything else, NaN included."""
    return float(cell.replace(",", ".")) if len(cell) < 64 and _NUMBER.fullmatch(cell) else None


def is_failed_number(cell: str) -> bool:
    """Return whether a cell stands for a missing number (NaN, N/A, #DIV/0!), and so is not a header."""
    return bool(re.fullmatch(rf"(?i:nan|inf|n/?a|null|none)|\?+|{SPREADSHEET_ERROR}", cell))


def parse_time(cell: str) -> float | None:
    """Parse `83.5`, `1:23.5` or `0:01:23.5` as seconds. Returns None for anything else."""
    if len(cell) >= 64 or not _CLOCK.fullmatch(cell):
        return parse_number(cell)
    parts = reversed(cell.replace(",", ".").split(":"))
    return round(sum(float(part) * 60**power for power, part in enumerate(parts)), 9)


def _detect_encoding(data: bytes) -> str:
    for bom, encoding in _BOMS:
        if data.startswith(bom):
            return encoding
    # Without a BOM, UTF-16 is recognised by the zero byte of every ASCII character.
    even, odd = data[0::2].count(0), data[1::2].count(0)
    if max(even, odd) > len(data) / 4 and min(even, odd) < len(data) / 32:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"
