"""Scores as text tables and as CSV files."""

import csv
import io
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, astuple, fields
from pathlib import Path

from avartan.errors import InputError
from avartan.evaluation.corpus import ClipScores, MeanScores, summarise
from avartan.evaluation.metrics.beats import Scores
from avartan.evaluation.metrics.cycles import CycleScores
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

_CYCLE_HEADINGS = [
    *("median CML", "median AML", "period CML", "period AML"),
    *("sam P", "sam R", "sam F", "InfG (bits)", "candidates"),
]
_CYCLE_SCORE_COLUMNS = [field.name for field in fields(CycleScores)]
_CYCLE_CLIP_FILE, _CYCLE_TALA_FILE = "cycle-scores-by-clip.csv", "cycle-scores-by-tala.csv"
_CYCLE_COLUMNS = {
    _CYCLE_CLIP_FILE: ["method", "clip", "tala", *_CYCLE_SCORE_COLUMNS],
    _CYCLE_TALA_FILE: ["method", "tala", "clips", *_CYCLE_SCORE_COLUMNS],
}


def clip_table(rows: Sequence[ClipScores]) -> str:
    lines = [[row.clip, row.tala, row.method, *_printed(row.scores)] for row in rows]
    return align_columns([["clip", "tala", "method", *_HEADINGS], *lines], left=3)


def tala_table(means: Sequence[MeanScores]) -> str:
    lines = [[mean.method, mean.tala, str(mean.clips), *_printed(mean.scores)] for mean in means]
    return align_columns([["method", "tala", "clips", *_HEADINGS], *lines], left=2)


def cycle_table(means: Sequence[MeanScores]) -> str:
    lines = [
        [mean.method, mean.tala, str(mean.clips), *_printed(mean.cycle_scores)]
        for mean in means
        if mean.cycle_scores
    ]
    return align_columns([["method", "tala", "clips", *_CYCLE_HEADINGS], *lines], left=2)


def naming_table(rows: Sequence[ClipScores]) -> str:
    """How often each method chose each tala for the clips of each tala; "-" is no pulse."""
    lines = []
    for method, tala in sorted({(row.method, row.tala) for row in rows if row.named}):
        named = Counter(row.named for row in rows if row.named and (row.method, row.tala) == (method, tala))
        others = ", ".join(f"{name} {count}" for name, count in named.most_common() if name != tala)
        lines.append([method, tala, others, str(named[tala]), str(named.total())])
    return align_columns([["method", "tala", "taken for", "right", "clips"], *lines], left=3)


def check_folder(folder: Path, *, cycle_tolerance: bool = False) -> None:
    """Refuse a folder in which `write_csvs` would fail, or replace anything but earlier scores."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: not a folder")
    for name, columns in (_COLUMNS | _CYCLE_COLUMNS if cycle_tolerance else _COLUMNS).items():
        path = folder / name
        if path.exists() and not read_text(path, strict=False).startswith(",".join(columns) + "\n"):
            raise InputError(f"{path}: is not a table of scores, and is not overwritten")


def write_csvs(folder: Path, rows: Sequence[ClipScores]) -> list[Path]:
    """Write the scores of each clip, and their means by tala; the same for any `cycle_scores`.

    Returns the paths.
    """
    means, cycle_tolerance = summarise(rows), any(row.cycle_scores for row in rows)
    check_folder(folder, cycle_tolerance=cycle_tolerance)
    tables = {
        _CLIP_FILE: [[row.method, row.clip, row.tala, *_stored(row.scores)] for row in rows],
        _TALA_FILE: [[mean.method, mean.tala, str(mean.clips), *_stored(mean.scores)] for mean in means],
    }
    if cycle_tolerance:
        tables[_CYCLE_CLIP_FILE] = [
            [row.method, row.clip, row.tala, *_stored(row.cycle_scores)] for row in rows if row.cycle_scores
        ]
        tables[_CYCLE_TALA_FILE] = [
            [mean.method, mean.tala, str(mean.clips), *_stored(mean.cycle_scores)]
            for mean in means
            if mean.cycle_scores
        ]
    columns = _COLUMNS | _CYCLE_COLUMNS
    for name, lines in tables.items():
        text = io.StringIO()
        csv.writer(text).writerows([columns[name], *(map(spreadsheet_text, line) for line in lines)])
        write_text(folder / name, text.getvalue())
    return [folder / name for name in tables]


def _printed(scores: Scores | CycleScores) -> list[str]:
    return [
        "-" if value is None or math.isnan(value) else f"{value:.{2 if name == 'information_gain' else 1}f}"
        for name, value in asdict(scores).items()
    ]


def _stored(scores: Scores | CycleScores) -> list[str]:
    return ["" if value is None or math.isnan(value) else f"{value:z.3f}" for value in astuple(scores)]
