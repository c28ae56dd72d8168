"""Read CompMusic's rhythm corpora: Carnatic (CMR, in full and as a subset) and Hindustani (HMR)."""

import re
from pathlib import Path

import numpy as np

from avartan.corpora.clip import Clip, read_pulsed_beats
from avartan.corpora.metadata_tables import normalise_name, read_cells
from avartan.corpora.sam_annotations import lay_at, length_class, parse_lay
from avartan.corpora.skipped import Skipped
from avartan.errors import AvartanError, InputError
from avartan.io.folders import find_audio, find_files
from avartan.io.text import read_text
from avartan.tala import Tala, find_tala

_SHEET = re.compile(r"(CMR|HM[DR]).*\.(csv|xlsx)", re.I)
_UID = re.compile(r"(?:\d{1,3}_)?([12]\d{4})_")
_ID_COLUMNS = ("fullid", "uid")  # the subset's `uid` only counts its rows
#: By the first digit of the id, and the upper figure of the meter.
_TALAS = {
    "1": {"8": "adi", "3": "rupaka", "7": "mishra-chapu", "5": "khanda-chapu"},
    "2": {"16": "tintal", "12": "ektal", "10": "jhaptal", "7": "rupak"},
}


def is_compmusic(folder: Path) -> bool:
    annotations = folder / "annotations"
    return (annotations / "beats").is_dir() and ((annotations / "meter").is_dir() or bool(find_sheet(folder)))


def find_sheet(folder: Path) -> Path | None:
    """Return the metadata sheet. The subset has it as both CSV and Excel, and CSV is quicker to read."""
    sheets = [path for path in folder.iterdir() if _SHEET.fullmatch(path.name) and "fold" not in path.name]
    return min(sheets, key=lambda path: (path.suffix.lower(), path.name), default=None)


def uid_of(name: str) -> str | None:
    """Return the five-digit id by which sheets and fold files refer to a piece."""
    return found[1] if (found := _UID.match(name)) else None


def meter_file(beats: Path) -> Path:
    return beats.parent.parent / "meter" / f"{beats.stem}.meter"


def read_sheet(path: Path) -> tuple[list[str], dict[str, list[str]]]:
    """Return the header, and the rows keyed by id."""
    rows = read_cells(path)
    for index, (_, header) in enumerate(rows):
        names = [re.sub("[^a-z]", "", name.casefold()) for name in header]
        if (column := next((names.index(name) for name in _ID_COLUMNS if name in names), None)) is None:
            continue
        listed: dict[str, list[str]] = {}
        for line, cells in rows[index + 1 :]:
            uid = re.sub(r"[.,]0+$|[\s,.']", "", "".join(cells[column : column + 1]))
            if not uid.isdigit():  # totals and notes
                continue
            if any(cells[len(header) :]) and path.suffix.lower() == ".csv":
                raise InputError(f"{path}, line {line}: more cells than the header has")
            if listed.setdefault(uid, cells) != cells:
                raise InputError(f"{path}, line {line}: a second row for {uid}")
        return header, listed
    raise InputError(f"{path}: no header row with a UID column")


def read_compmusic(folder: Path, skipped: Skipped) -> list[Clip]:
    """Return a clip for each file in `annotations/beats`. Audio is matched by name, or else by id."""
    sheet = find_sheet(folder)
    header, rows = read_sheet(sheet) if sheet else ([], {})
    recordings = find_audio(folder)[::-1]
    audio = {uid_of(path.stem): path for path in recordings}
    audio |= {normalise_name(path.stem): path for path in recordings}
    annotations = find_files(folder / "annotations" / "beats", suffixes={".beats"})
    clips: list[Clip] = []
    pieces: dict[str, str] = {}
    for path in annotations:
        name = normalise_name(path.stem)
        uid = uid_of(name) or name
        row = dict(zip(map(str.casefold, header), rows.get(uid, ()), strict=False))
        try:
            annotation, tala = read_pulsed_beats(path), _tala(row, path, uid)
            if (highest := annotation.highest_position) > tala.beats:
                raise InputError(f"it counts to {highest}, and {tala.name} to {tala.beats}")
        except AvartanError as error:
            skipped.add(name, error)
            continue
        lay = None
        if tala.tradition == "hindustani":
            bpm = 60 / float(np.median(np.diff(annotation.times)))
            lay = parse_lay(_cell(row, "corrected lay", "lay label", "laya")) or lay_at(bpm)
        recording = _cell(row, "mbid") or None
        clips.append(
            Clip(
                name,
                audio.get(name) or audio.get(uid) or folder / "audio" / f"{name}.wav",
                path,
                tala=tala.name,
                bpm=None,
                split=None,
                piece=pieces.setdefault(recording or name, name),
                artist=_cell(row, "artist") or None,
                group=length_class(lay),
                lay=lay,
                recording=recording,
                marks=annotation,
            )
        )
    annotated = {uid_of(path.stem) for path in annotations}
    for uid in sorted({*rows, *filter(None, (uid_of(path.stem) for path in recordings))} - annotated):
        row = dict(zip(map(str.casefold, header), rows.get(uid, ()), strict=False))
        skipped.add(f"{uid}_{row['name']}" if row.get("name") else uid, "no annotation")
    return clips


def _cell(row: dict[str, str], *prefixes: str) -> str:
    return next((normalise_name(cell) for column, cell in row.items() if column.startswith(prefixes)), "")


def _tala(row: dict[str, str], beats: Path, uid: str) -> Tala:
    if name := _cell(row, "taal"):
        return find_tala(name)
    meter = meter_file(beats)
    count = read_text(meter).partition("/")[0].strip() if meter.is_file() else ""
    if not count:
        raise InputError("neither the sheet nor a .meter file gives the tala")
    return find_tala(_TALAS.get(uid[0], {}).get(count, count))
