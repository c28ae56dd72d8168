"""Parse the annotation and metadata files beside a Saraga recording."""

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from avartan.corpora.metadata_tables import read_cells
from avartan.errors import InputError
from avartan.io.text import Row, is_failed_number, parse_number, read_text

SAMAS, TEMPO, SECTIONS = ".sama-manual.txt", ".tempo-manual.txt", ".sections-manual-p.txt"
METADATA = ".json"
#: What the files hold in place of a time or a tempo where there is no pulse.
NO_PULSE = -1
#: Carnatic: aksharas and beats a minute, seconds and aksharas a cycle, aksharas a beat.
#: Hindustani: matras a minute, seconds a matra, seconds and matras a cycle, start, end.
CARNATIC_COLUMNS, HINDUSTANI_COLUMNS = 5, 6


class Part(NamedTuple):
    """A named section, such as an alapana or a khyal."""

    start: float
    end: float
    label: str


class Metadata(NamedTuple):
    recording: str | None = None
    artist: str | None = None
    talas: tuple[str, ...] = ()
    hindustani: bool = False


@dataclass(frozen=True)
class Track:
    """One recording's files, whose names all start with `stem`. A missing one reads as empty."""

    folder: Path
    stem: str

    def file(self, suffix: str) -> Path:
        return self.folder / f"{self.stem}{suffix}"

    def samas(self) -> NDArray[np.float64]:
        path = self.file(SAMAS)
        times: list[float] = []
        for line, text in enumerate(read_text(path, strict=False).split("\n"), 1):
            cell = text.strip().strip('",;\t ')
            time, failed = parse_number(cell), is_failed_number(cell)
            header = time is None and not times and not re.search(r"\d", cell)
            if not failed and (header or not cell or cell.startswith("#")):
                continue
            if time is None or (time < 0 and time != NO_PULSE):
                raise InputError(f"{path.name}, line {line}: {cell[:40]!r} is not a time in seconds")
            times.append(time)
        return np.array(times)

    def tempi(self) -> list[list[float]]:
        rows: list[list[float]] = []
        for line, cells in self._rows(TEMPO):
            # A Carnatic tempo that was never worked out is "0, NaN, 6.086, 0, 0".
            blank = np.nan if len(cells) == CARNATIC_COLUMNS else None
            numbers = [blank if cell.casefold() == "nan" else parse_number(cell) for cell in cells]
            if None in numbers or len(numbers) not in (CARNATIC_COLUMNS, HINDUSTANI_COLUMNS):
                raise InputError(f"{self.stem}{TEMPO}, line {line}: expected five or six numbers")
            if rows and not len(numbers) == len(rows[0]) == HINDUSTANI_COLUMNS:
                raise InputError(f"{self.stem}{TEMPO}, line {line}: a second tempo needs a start and an end")
            rows.append([number for number in numbers if number is not None])
        return rows

    def parts(self) -> list[Part]:
        parts = []
        for line, cells in self._rows(SECTIONS):
            start, length = (parse_number(cells[i]) if len(cells) > 3 else None for i in (0, 2))
            if start is None or length is None or length < 0:
                raise InputError(f"{self.stem}{SECTIONS}, line {line}: expected start, number, length, name")
            parts.append(Part(start, start + length, " ".join(cells[3:])))
        return parts

    def metadata(self) -> Metadata:
        path = self.file(METADATA)
        if not path.is_file():
            return Metadata()
        text = read_text(path)
        try:
            data: Any = json.loads(text)
            leads = [each["artist"] for each in data.get("artists") or () if each.get("lead")]
            artists = [artist["name"] for artist in data.get("album_artists") or leads]
            talas = data.get("taala") or data.get("taals") or ()
            return Metadata(
                recording=str(data.get("mbid") or "") or None,
                artist=str(artists[0]) if artists else None,
                talas=tuple(str(tala.get("common_name") or tala["name"]) for tala in talas),
                hindustani="taals" in data,
            )
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
            raise InputError(f"{path.name} is not Saraga's metadata") from error

    def _rows(self, suffix: str) -> list[Row]:
        rows = read_cells(self.file(suffix)) if self.file(suffix).is_file() else []
        while rows and not re.search(r"\d", "".join(rows[0][1])):  # a header
            rows.pop(0)
        return rows
