"""Read a listing: a CSV file with one row per recording, such as `index.csv` or `tags.csv`."""

import difflib
import logging
import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, TypeVar

from avartan.errors import AvartanError, InputError
from avartan.io.folders import find_files
from avartan.io.text import read_text, split_rows

if TYPE_CHECKING:
    from avartan.corpora.clip import Clip
    from avartan.corpora.datasets.tags_csv import TaggedClip

INDEX_FILE = "index.csv"
SPLITS = ("train", "val", "test")
# How pandas, R and spreadsheets write a missing value.
_NO_VALUE = {"", "-", "na", "n/a", "#n/a", "nan", "null", "none"}
_Listed = TypeVar("_Listed", "Clip", "TaggedClip")

log = logging.getLogger(__name__)


def has_audio_column(path: Path) -> bool:
    """Return whether a table has an `audio` column, which tells a listing from other CSV files."""
    return bool(re.search(r'(?im)(^|[,;\t|])[ "]*audio[ "]*($|[,;\t|])', read_text(path, strict=False)))


def find_listings(folder: Path, name: str) -> list[Path]:
    """Return the listings of this name, in any case, under `folder`. One hides any others below it."""
    found: list[Path] = []
    paths = (path for path in find_files(folder, suffixes={".csv"}) if path.name.casefold() == name)
    for path in sorted(paths, key=lambda path: len(path.parts)):
        if any(path.is_relative_to(other.parent) for other in found):
            continue
        if has_audio_column(path):
            found.append(path)
        else:
            log.warning("%s: not read, since it has no 'audio' column", path)
    return sorted(found)


def read_listing(
    path: Path,
    parse: Callable[[dict[str, str], PurePosixPath], _Listed],
    *,
    columns: Sequence[str],
    skip_faulty: bool = False,
) -> list[_Listed]:
    """Return a clip for each row. A repeated row is skipped with a warning; a conflicting one is refused.

    Args:
        parse: builds a clip from a row's non-empty cells, and its `audio` cell as a path.
        skip_faulty: skip, with a warning, a row that `parse` refuses, such as one with an unknown tala.
    """
    header, rows = _read_table(path, columns)
    clips: dict[str, _Listed] = {}
    seen: dict[Path, tuple[int, _Listed]] = {}  # each audio file's first line, and its clip
    faults: dict[str, str] = {}  # message: the row's split
    for line, cells in rows:
        try:
            if len(cells) > len(header) and any(cells[len(header) :]):
                raise InputError("more cells than the header has; quote any cell that holds the separator")
            named = zip(header, cells, strict=False)
            row = {column: cell for column, cell in named if cell.casefold() not in _NO_VALUE}
            if "split" in row:
                row["split"] = unicodedata.normalize("NFKC", row["split"]).rstrip(".")
            audio = PurePosixPath(row.get("audio", "").replace("\\", "/"))
            if not audio.name:
                raise InputError("no audio file is named")
            try:
                clip = parse(row, audio)
            except AvartanError as error:
                if not skip_faulty:
                    raise
                faults[f"{path}, line {line}: {audio}: {error}"] = row.get("split", "").casefold()
                continue
            first_line, first = seen.setdefault(clip.audio, (line, clip))
            if first_line != line:
                repeat = f"{clip.audio.name} is already on line {first_line}"
                # Not `==`, which ignores some fields of a Clip.
                if changed := [name for name, value in vars(clip).items() if value != getattr(first, name)]:
                    raise InputError(f"{repeat}, with a different {' and '.join(changed)}")
                log.warning("%s, line %d: %s; the duplicate is skipped", path, line, repeat)
                continue
        except AvartanError as error:
            raise InputError(f"{path}, line {line}: {error}") from error
        if clip.name in clips:  # x.wav and x.mp3
            clip = replace(clip, name=clip.name + clip.audio.suffix)
        clips[clip.name] = clip
    for fault, split in faults.items():
        # With no test row left, the training rows would be scored in their place.
        if not clips or (split == "test" and all(clip.split != split for clip in clips.values())):
            raise InputError(fault)
        log.warning("%s; the row is skipped", fault)
    if not clips:
        raise InputError(f"{path}: lists no recordings")
    # Training uses these three alone, so a mistyped one would quietly leave its rows out.
    for split in sorted({clip.split for clip in clips.values() if clip.split} - {*SPLITS}):
        if close := difflib.get_close_matches(split, SPLITS, n=1, cutoff=0.45):
            log.warning("%s: %r is a split of its own; should it be %r?", path, split, close[0])
    unsplit = [clip.name for clip in clips.values() if clip.split is None]
    if 0 < len(unsplit) < len(clips):
        log.warning("%s: in no split: %s", path, ", ".join(unsplit))
    return list(clips.values())


def _read_table(path: Path, columns: Sequence[str]) -> tuple[list[str], list[tuple[int, list[str]]]]:
    """Return the header, which is the first line with an `audio` cell, and the rows below it."""
    lines = read_text(path).split("\n")
    for number, line in enumerate(lines):
        delimiter = max(",;\t|", key=line.count)
        names = [
            name.casefold() for _, cells in split_rows(line, delimiter=delimiter, path=path) for name in cells
        ]
        if "audio" in names:
            _check_header(names, columns, path)
            body = "\n" * (number + 1) + "\n".join(lines[number + 1 :])
            return names, list(split_rows(body, delimiter=delimiter, path=path))
    raise InputError(f"{path}: no header row with an 'audio' column; the columns are {', '.join(columns)}")


def _check_header(names: list[str], columns: Sequence[str], path: Path) -> None:
    for column in columns:
        if names.count(column) > 1:
            raise InputError(f"{path}: two columns are named {column!r}")
        # A mistyped `split` would otherwise put the test clips into training.
        others = [name for name in names if name not in columns]
        if column not in names and (close := difflib.get_close_matches(column, others, n=1, cutoff=0.75)):
            log.warning("%s: the column %r is ignored; should it be %r?", path, close[0], column)


def locate(folder: Path, name: str) -> Path:
    """Return `folder / name` in the Unicode form that exists: macOS stores names decomposed (NFD)."""
    plain = name.replace("\xa0", " ")  # a space pasted from a web page
    forms = (name, unicodedata.normalize("NFC", plain), unicodedata.normalize("NFD", plain))
    try:
        return next((folder / form for form in forms if (folder / form).exists()), folder / name)
    except OSError as error:
        raise InputError(f"cannot read {name[:60]!r}: {error.strerror}") from error
