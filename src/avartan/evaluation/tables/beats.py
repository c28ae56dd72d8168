"""Beat-tracking scores as text tables and as CSV files."""

import csv
import io
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, fields
from pathlib import Path

from avartan.errors import InputError
from avartan.evaluation.corpus import ClipScores, MeanScores, summarise
from avartan.evaluation.metrics.beats import Scores
from avartan.evaluation.metrics.cycles import CycleScores
from avartan.evaluation.result import Row
from avartan.io.atomic import write_text
from avartan.io.tables import Cell, align_columns, spreadsheet_text
from avartan.io.text import read_text

_HEADINGS = ["beat F", "sam F", "CMLt", "AMLt", "InfG (bits)"]
_CYCLE_HEADINGS = [
    *("median CML", "median AML", "period CML", "period AML"),
    *("sam P", "sam R", "sam F", "InfG (bits)", "candidates"),
]
#: The columns of each CSV file, by its stem.
_COLUMNS = {
    f"{prefix}scores-by-{unit}": [*labels, *(field.name for field in fields(scores))]
    for prefix, scores in (("", Scores), ("cycle-", CycleScores))
    for unit, labels in (("clip", ("method", "clip", "tala")), ("tala", ("method", "tala", "clips")))
}


def scores_text(rows: Sequence[ClipScores]) -> str:
    """Return the tables that `avartan evaluate` prints."""
    means = summarise(rows)
    tables = [clip_table(rows), tala_table(means)]
    if any(row.cycle_scores for row in rows):
        tables.append(cycle_table(means))
    if any(row.named for row in rows):
        tables.append(recognition_table(rows))
    return "\n\n".join(tables)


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


def recognition_table(rows: Sequence[ClipScores]) -> str:
    """Return the confusions of tala recognition, by method and annotated tala; "-" is no pulse."""
    lines = []
    for method, tala in sorted({(row.method, row.tala) for row in rows if row.named}):
        named = Counter(row.named for row in rows if row.named and (row.method, row.tala) == (method, tala))
        others = ", ".join(f"{name} {count}" for name, count in named.most_common() if name != tala)
        lines.append([method, tala, others, str(named[tala]), str(named.total())])
    return align_columns([["method", "tala", "taken for", "right", "clips"], *lines], left=3)


def score_tables(rows: Sequence[ClipScores]) -> dict[str, list[Row]]:
    """Return the rows of each CSV file, by its stem: by clip and by tala, and the same for `cycle_scores`."""
    tables: dict[str, list[Row]] = {}
    for prefix, attribute in (("", "scores"), ("cycle-", "cycle_scores")):
        for unit, entries in (("clip", rows), ("tala", summarise(rows))):
            name = f"{prefix}scores-by-{unit}"
            for entry in entries:
                if scores := getattr(entry, attribute):
                    cells = vars(entry) | asdict(scores)
                    tables.setdefault(name, []).append({column: cells[column] for column in _COLUMNS[name]})
    return tables


def check_folder(folder: Path, *, cycle_tolerance: bool = False) -> None:
    """Raise InputError if `write_csvs` would replace anything but earlier scores."""
    for name, columns in _COLUMNS.items():
        path = folder / f"{name}.csv"
        exists = path.exists() and (cycle_tolerance or not name.startswith("cycle-"))
        if exists and not read_text(path, strict=False).startswith(",".join(columns) + "\n"):
            raise InputError(f"{path}: is not a table of scores, and is not overwritten")


def write_csvs(folder: Path, rows: Sequence[ClipScores]) -> list[Path]:
    """Write each of `score_tables` as a CSV file, and return the paths."""
    check_folder(folder, cycle_tolerance=any(row.cycle_scores for row in rows))
    paths = []
    for name, table in score_tables(rows).items():
        text = io.StringIO()
        lines = ([_stored(column, cell) for column, cell in row.items()] for row in table)
        csv.writer(text).writerows([_COLUMNS[name], *lines])
        paths.append(folder / f"{name}.csv")
        write_text(paths[-1], text.getvalue())
    return paths


def _printed(scores: Scores | CycleScores) -> list[str]:
    return [
        "-" if value is None or math.isnan(value) else f"{value:.{2 if name == 'information_gain' else 1}f}"
        for name, value in asdict(scores).items()
    ]


def _stored(column: str, cell: Cell) -> str:
    if isinstance(cell, str) or column == "clips":
        return spreadsheet_text(str(cell))
    return "" if cell is None or math.isnan(cell) else f"{cell:z.3f}"
