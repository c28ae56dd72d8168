"""Gather the statistics of a corpus, and write the output folder of `avartan stats`."""

import logging
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

from avartan.corpora import Clip, read_corpus
from avartan.corpora.datasets.dhrupad import Performance, read_dhrupad
from avartan.corpora.layouts import find_layout
from avartan.corpora.reader import read_checked_sections, select_subset
from avartan.corpus_stats.figures import draw_distribution, draw_pattern, draw_sections
from avartan.corpus_stats.histograms import distributions, histogram_table
from avartan.corpus_stats.sections import ratio_shares, section_durations, section_tables
from avartan.corpus_stats.summary import ClipStats, measure
from avartan.corpus_stats.tables import clip_table, corpus_tables
from avartan.errors import InputError, UsageError
from avartan.io.atomic import write_text
from avartan.io.tables import Table, write_tables
from avartan.io.text import read_text
from avartan.report.figures import check_figures, house_style, save_figure
from avartan.tala import Tala

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from avartan.corpus_stats.patterns import Pattern

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Survey:
    """The statistics of a corpus's annotations.

    Attributes:
        concerts: the concerts with lay ratios, if it is a Dhrupad corpus.
        failures: how many annotations could not be read.
    """

    name: str
    clips: Sequence[ClipStats]
    concerts: Sequence[Performance]
    failures: int

    def tables(self) -> list[Table]:
        return [*corpus_tables(self.clips), *(section_tables(self.concerts) if self.concerts else ())]


def survey(
    folder: Path, *, split: str | None = None, subset: str | None = None, tala: Tala | None = None
) -> Survey:
    """Measure a corpus's annotations, reading no audio. Unreadable ones are logged and skipped."""
    kind, root = find_layout(folder)
    concerts = read_dhrupad(root) if kind == "dhrupad" else read_checked_sections(root)
    # Lay ratios may be annotated with no cycles at all.
    timed = not concerts or any(each.tala and len(each.sams) > 1 for each in concerts)
    clips = (
        read_corpus(folder, split=split, need_audio=False, result_talas=not tala, skip_rows=True)
        if timed
        else []
    )
    if split and not any(clip.split for clip in clips):
        log.warning("--split is not used: the corpus has no splits")
    if tala and all(clip.tala for clip in clips):
        log.warning("--tala is not used: the corpus names the tala of every clip")
    measured = []
    for clip in clips:
        try:
            measured.append(measure(clip, tala=tala))
        except InputError as error:
            log.error("%s", error)
    if not measured and not concerts:
        raise InputError(f"{folder}: no annotation could be read")
    failures = len(clips) - len(measured)
    if subset:
        measured, concerts = _select(measured, concerts, subset, folder)
    return Survey(root.resolve().name, measured, concerts, failures)


def _select(
    clips: Sequence[ClipStats], concerts: Sequence[Performance], subset: str, folder: Path
) -> tuple[list[ClipStats], list[Performance]]:
    """Select a subset by the labels in the tables, some of which are derived from the annotations."""
    labelled = [replace(each.clip, tala=each.label, group=each.subset, lay=each.lay) for each in clips]
    labelled += [
        Clip(each.name, folder, folder, each.tala.name, bpm=None, split=None, piece=each.name)
        for each in concerts
        if each.tala
    ]
    names = {clip.name for clip in select_subset(labelled, subset, folder=folder)}
    if not names:
        raise UsageError(f"{folder}: no subset {subset!r}; it has none")
    return [each for each in clips if each.clip.name in names], [c for c in concerts if c.name in names]


def write_report(
    found: Survey, patterns: Sequence["Pattern"], folder: Path, *, formats: Sequence[str]
) -> list[Path]:
    """Write the tables, the figures and their data. Write nothing if another file would be replaced."""
    spreads = distributions(found.clips) if found.clips else []
    data = [clip_table(found.clips)] if found.clips else []
    data += [histogram_table(spreads)] if spreads else []
    drawings: dict[str, Callable[..., Figure]] = {
        f"stats-{each.name}": partial(draw_distribution, each) for each in spreads
    }
    if found.concerts:
        durations, shares = section_durations(found.concerts), ratio_shares(found.concerts)
        drawings["stats-sections"] = partial(draw_sections, durations, shares)
    if patterns:
        from avartan.corpus_stats.patterns import pattern_table

        data.append(pattern_table(patterns))
    for pattern in patterns:
        stem = f"stats-pattern-{_slug(pattern.group)}"
        names = (stem if number == 1 else f"{stem}-{number}" for number in count(1))
        drawings[next(name for name in names if name not in drawings)] = partial(draw_pattern, pattern)

    figures = {stem: [folder / f"{stem}.{form}" for form in formats] for stem in drawings}
    check_figures([path for paths in figures.values() for path in paths])
    tables = {folder / f"{table.name}.csv": table for table in data}  # too long for the Markdown file
    for path, table in tables.items():
        if path.exists() and not read_text(path, strict=False).startswith(",".join(table.header[:2])):
            raise InputError(f"{path}: is not a table of results, and is not overwritten")

    written = write_tables(folder, found.tables(), summary="stats.md")
    for path, table in tables.items():
        write_text(path, table.csv())
    legible = True
    with house_style():
        for stem, draw in drawings.items():
            figure = draw(corpus=found.name)
            legible &= all([save_figure(figure, path) for path in figures[stem]])
    if not legible:
        log.warning("the figures' font lacks letters of some names; --format svg keeps them")
    return [*written, *tables, *(path for paths in figures.values() for path in paths)]


def _slug(group: str) -> str:
    """Turn a name such as "4/4, waltz" into part of a file name that any file system takes."""
    return re.sub(r"[^a-z0-9+]+", "-", group.casefold())[:80].strip("-")
