"""A corpus listed in an `index.csv`, with the columns `audio, beats, tala, bpm, split, piece`.

It may also have `artist`, `group` and `lay`.
"""

import difflib
import logging
import re
import unicodedata
from dataclasses import replace
from pathlib import Path, PurePosixPath

from avartan.corpora.clip import Clip
from avartan.corpora.sams import named_lay
from avartan.errors import AvartanError, InputError
from avartan.io.text import parse_number, read_text, split_rows
from avartan.tala import find_tala

COLUMNS = ("audio", "beats", "tala", "bpm", "split", "piece")
_NO_VALUE = {
    "",
    "-",
    "na",
    "n/a",
    "#n/a",
    "nan",
    "null",
    "none",
}  # how pandas, R and spreadsheets write a gap
_MAX_BPM = 1000

log = logging.getLogger(__name__)


def read_index(path: Path) -> list[Clip]:
    """Only `audio` is required; `beats` defaults to the file beside it. Paths are relative to the index."""
    header, rows = _table(path)
    clips: dict[str, Clip] = {}
    lines: dict[Path, int] = {}
    for line, cells in rows:
        try:
            if len(cells) > len(header) and any(cells[len(header) :]):
                raise InputError("more cells than the header has; quote any cell that holds the separator")
            clip = _clip(dict(zip(header, cells, strict=False)), folder=path.parent)
            if clip.audio in lines:
                raise InputError(f"{clip.audio.name} is already on line {lines[clip.audio]}")
        except AvartanError as error:
            raise InputError(f"{path}, line {line}: {error}") from error
        if clip.name in clips:  # x.wav and x.mp3
            clip = replace(clip, name=clip.name + clip.audio.suffix)
        clips[clip.name], lines[clip.audio] = clip, line
    if not clips:
        raise InputError(f"{path}: lists no recordings")
    unsplit = [clip.name for clip in clips.values() if clip.split is None]
    if 0 < len(unsplit) < len(clips):
        log.warning("%s: in no split: %s", path, ", ".join(unsplit))
    return list(clips.values())


def _table(path: Path) -> tuple[list[str], list[tuple[int, list[str]]]]:
    """The header and the rows below it. The header is the first line that names `audio`, by any separator."""
    lines = read_text(path).split("\n")
    for number, line in enumerate(lines):
        delimiter = max(",;\t|", key=line.count)
        names = [
            name.casefold() for _, cells in split_rows(line, delimiter=delimiter, path=path) for name in cells
        ]
        if "audio" in names:
            _check_header(names, path)
            body = "\n" * (number + 1) + "\n".join(lines[number + 1 :])
            return names, list(split_rows(body, delimiter=delimiter, path=path))
    raise InputError(f"{path}: no header row with an 'audio' column; the columns are {', '.join(COLUMNS)}")


def _check_header(names: list[str], path: Path) -> None:
    for column in COLUMNS:
        if names.count(column) > 1:
            raise InputError(f"{path}: two columns are named {column!r}")
        # A mistyped `split` would otherwise put the test clips into training.
        others = [name for name in names if name not in COLUMNS]
        if column not in names and (close := difflib.get_close_matches(column, others, n=1, cutoff=0.75)):
            log.warning("%s: the column %r is ignored; should it be %r?", path, close[0], column)


def _clip(row: dict[str, str], *, folder: Path) -> Clip:
    row = {column: cell for column, cell in row.items() if cell.casefold() not in _NO_VALUE}
    audio = PurePosixPath(row.get("audio", "").replace("\\", "/"))
    if not audio.name:
        raise InputError("no audio file is named")
    name = str(audio.with_suffix(""))
    return Clip(
        name=name,
        audio=_locate(folder, str(audio)),
        beats=_locate(folder, row.get("beats", f"{name}.beats").replace("\\", "/")),
        tala=find_tala(row["tala"]).name if "tala" in row else None,
        bpm=_bpm(row["bpm"]) if "bpm" in row else None,
        split=row["split"].casefold() if "split" in row else None,
        piece=re.sub(r"\s+", " ", row.get("piece", name)),
        artist=row.get("artist"),
        group=row.get("group"),
        lay=named_lay(row.get("lay", "")),
    )


def _locate(folder: Path, name: str) -> Path:
    """macOS stores accented and Indian letters decomposed, and a keyboard types them composed."""
    plain = name.replace("\xa0", " ")  # a space pasted from a web page
    forms = (name, unicodedata.normalize("NFC", plain), unicodedata.normalize("NFD", plain))
    try:
        return next((folder / form for form in forms if (folder / form).exists()), folder / name)
    except OSError as error:
        raise InputError(f"cannot read {name[:60]!r}: {error.strerror}") from error


def _bpm(cell: str) -> float:
    bpm = parse_number(cell)
    if bpm is None or not 0 < bpm <= _MAX_BPM:
        raise InputError(f"{cell!r} is not a tempo in beats a minute")
    return bpm
