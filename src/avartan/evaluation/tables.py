"""Scores as text tables and as CSV files."""

import csv
import io
from collections.abc import Sequence
from dataclasses import astuple, fields
from pathlib import Path

from avartan.errors import InputError
from avartan.evaluation.corpus import ClipScores, MeanScores, summarise
from avartan.evaluation.metrics import Scores
from avartan.io.atomic import write_text
from avartan.io.tables import align_columns, spreadsheet_text
from avartan.io.text import read_text

_HEADINGS = ["beat F", "sam F", "CMLt", "AMLt", "InfG (bits)"]
_SCORE_COLUMNS = [field.name for field in fields(Scores)]
_CLIP_FILE, _TALA_FILE = "scores-by-clip.csv", "scores-by-tala.csv"
_COLUMNS = {
    _CLIP_FILE: ["method", "clip", "tala", *_SCORE_COLUMNS],
    _TALA_FILE: ["method", "tala", "clips", *_SCORE_COLUMNS],
}


def clip_table(rows: Sequence[ClipScores]) -> str:
    lines = [[row.clip, row.tala, row.method, *_printed(row.scores)] for row in rows]
    return align_columns([["clip", "tala", "method", *_HEADINGS], *lines], left=3)


def tala_table(means: Sequence[MeanScores]) -> str:
    lines = [[mean.method, mean.tala, str(mean.clips), *_printed(mean.scores)] for mean in means]
    return align_columns([["method", "tala", "clips", *_HEADINGS], *lines], left=2)


def check_folder(folder: Path) -> None:
    """Refuse a folder in which `write_csvs` would fail, or replace anything but earlier scores."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: not a folder")
    for name, columns in _COLUMNS.items():
        path = folder / name
        if path.exists() and not read_text(path, strict=False).startswith(",".join(columns) + "\n"):
            raise InputError(f"{path}: is not a table of scores, and is not overwritten")


def write_csvs(folder: Path, rows: Sequence[ClipScores]) -> list[Path]:
    """Write the scores of each clip, and their means by tala. Returns the two paths."""
    check_folder(folder)
    tables = {
        _CLIP_FILE: [[row.method, row.clip, row.tala, *_stored(row.scores)] for row in rows],
        _TALA_FILE: [
            [mean.method, mean.tala, str(mean.clips), *_stored(mean.scores)] for mean in summarise(rows)
        ],
    }
    for name, lines in tables.items():
        text = io.StringIO()
        csv.writer(text).writerows([_COLUMNS[name], *(map(spreadsheet_text, line) for line in lines)])
        write_text(folder / name, text.getvalue())
    return [folder / name for name in tables]


def _printed(scores: Scores) -> list[str]:
    *percentages, bits = astuple(scores)
    return [*("-" if value is None else f"{value:.1f}" for value in percentages), f"{bits:.2f}"]


def _stored(scores: Scores) -> list[str]:
    return ["" if value is None else f"{value:z.3f}" for value in astuple(scores)]
