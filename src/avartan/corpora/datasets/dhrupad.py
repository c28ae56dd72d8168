"""Read the Dhrupad bandish set of Rohit and Rao: sections with lay ratios, sams, and the paper's folds."""

import logging
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from avartan.errors import InputError, UsageError
from avartan.io.folders import find_audio
from avartan.io.text import SPREADSHEET_ERROR, is_failed_number, parse_number, read_text, split_rows
from avartan.segmentation import LaySection, plain_ratio
from avartan.tala import Tala, find_tala

SECTIONS_FILE = "section_boundaries_labels.csv"
CYCLES_FOLDER, CYCLES_SUFFIX = "cycle_boundaries", "_Cycle.csv"
_FOLD_FOLDERS = {"mix": "net", "vocal": "voc", "pakhawaj": "pakh"}
_OVERLAP = 0.05  # seconds by which rounded section times may cross
_LARGEST_RATIO = 64
_COMMENT = re.compile(rf"(?!{SPREADSHEET_ERROR})#")

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Performance:
    """One bandish. Its sections may leave gaps, in which the ratios are not known.

    Attributes:
        sections: keyed by id, in time order.
        sams: seconds; empty where no cycles were annotated.
    """

    name: str
    sections: dict[str, LaySection]
    tala: Tala | None = None
    sams: NDArray[np.float64] = field(default_factory=lambda: np.zeros(0))
    audio: Path | None = None

    @property
    def end(self) -> float:
        return max(section.end for section in self.sections.values())

    @property
    def complete(self) -> bool:
        """Whether the sections cover most of the performance (over 80%)."""
        return sum(section.end - section.start for section in self.sections.values()) > 0.8 * self.end

    def metric_tempo(self, times: ArrayLike) -> NDArray[np.float64]:
        """Return matras a minute at each time: constant over a cycle, and NaN outside the annotated ones."""
        if self.tala is None or len(self.sams) < 2:
            return np.full(np.shape(times), np.nan)
        tempi = np.concatenate([[np.nan], 60 * self.tala.beats / np.diff(self.sams), [np.nan]])
        return tempi[np.searchsorted(self.sams, np.asarray(times), side="right")]


def is_dhrupad(folder: Path) -> bool:
    return _annotations(folder) is not None


def read_dhrupad(folder: str | Path) -> list[Performance]:
    """Return every performance, with its audio if a file of its name is anywhere under `folder`."""
    folder = Path(folder)
    annotations = _required_annotations(folder)
    audio = {path.stem: path for path in reversed(find_audio(folder))}
    return [
        replace(performance, sams=_sams(annotations, performance.name), audio=audio.get(performance.name))
        for performance in _performances(annotations / SECTIONS_FILE)
    ]


def with_audio(performances: list[Performance], folder: str | Path) -> list[Performance]:
    """Keep the performances that have audio, and warn of the others by name."""
    found = [performance for performance in performances if performance.audio]
    if not found:
        raise InputError(f"{folder}: no audio; put it in this folder, named like {performances[0].name}.wav")
    if missing := [performance.name for performance in performances if not performance.audio]:
        log.warning("%s: skipped, since they have no audio: %s", folder, ", ".join(missing))
    return found


def fold_files(folder: Path) -> list[Path]:
    """Return the published fold files, which lie beside the annotations or beside their folder."""
    return sorted(
        path for root in {folder, _required_annotations(folder)} for path in root.glob("splits/*/fold_*.csv")
    )


def read_folds(folder: str | Path, source: str) -> dict[str, int]:
    """Return the published fold of each section id, for the source `mix`, `vocal` or `pakhawaj`."""
    paths = [path for path in fold_files(Path(folder)) if path.parent.name == _FOLD_FOLDERS[source]]
    if len(paths) < 2:
        raise InputError(f"{folder}: no splits/{_FOLD_FOLDERS[source]}/fold_0.csv, fold_1.csv and so on")
    known = {label for performance in read_dhrupad(folder) for label in performance.sections}
    folds: dict[str, int] = {}
    for fold, path in enumerate(paths):
        rows = list(_rows(path))
        if unknown := [cells[0] for _, cells in rows if cells[0] not in known]:
            log.warning("%s: not in %s, and left out: %s", path, SECTIONS_FILE, ", ".join(unknown))
        if len(unknown) == len(rows):
            raise InputError(f"{path}: names no section of {SECTIONS_FILE}")
        for line, cells in (row for row in rows if row[1][0] in known):
            if folds.setdefault(cells[0], fold) != fold:
                raise InputError(f"{path}, line {line}: {cells[0]} is in {paths[folds[cells[0]]].name} too")
    return folds


def _annotations(folder: Path) -> Path | None:
    """Return the annotations' folder. The published archive keeps them in a subfolder."""
    candidates = (folder, folder / "annotations")
    return next((candidate for candidate in candidates if (candidate / SECTIONS_FILE).is_file()), None)


def _required_annotations(folder: Path) -> Path:
    if (found := _annotations(folder)) is None:
        raise InputError(
            f"{folder}: no {SECTIONS_FILE} in it" if folder.is_dir() else f"{folder}: no such folder"
        )
    return found


def _rows(path: Path) -> Iterator[tuple[int, list[str]]]:
    text = read_text(path)
    lines = [line for line in text.split("\n") if re.search(r"\d", line)] or [""]
    delimiter = next((separator for separator in "\t;|," if separator in lines[-1]), " ")
    for line, cells in split_rows(text, delimiter=delimiter, path=path):
        if not _COMMENT.match(cells[0]):
            while not cells[-1]:
                cells.pop()
            yield line, cells


def _data_rows(path: Path) -> Iterator[tuple[int, list[str]]]:
    """Yield the rows after the titles and headers, which hold no number."""
    started = False
    for line, cells in _rows(path):
        started = started or cells[0].startswith("#") or any(map(_is_value, cells))
        if started:
            yield line, cells


def _is_value(cell: str) -> bool:
    """Return whether a cell is a number, even a corrupt one, so that a faulty first row is not skipped."""
    return (
        parse_number(cell) is not None
        or is_failed_number(cell)
        or bool(re.fullmatch(r"\D{1,8}\d+\.\d+", cell))
    )


def _performances(path: Path) -> list[Performance]:
    grouped: dict[str, dict[str, LaySection]] = defaultdict(dict)
    for line, (label, *cells) in _data_rows(path):
        name = label.rpartition("_")[0]
        numbers = [number for cell in cells if (number := parse_number(cell)) is not None and number >= 0]
        if not name or len(numbers) != 5 or len(cells) != 5:
            found = ", ".join([label, *cells])[:80]
            raise InputError(
                f"{path}, line {line}: expected concert_number, start, end and three ratios, not {found!r}"
            )
        start, end, *ratios = numbers
        if end <= start or max(ratios) > _LARGEST_RATIO:
            cause = "ends before it starts" if end <= start else f"has a lay ratio of {max(ratios):g}"
            raise InputError(f"{path}, line {line}: {label} {cause}")
        if label in grouped[name]:
            raise InputError(f"{path}, line {line}: a second section named {label}")
        vocal, pakhawaj, net = map(plain_ratio, ratios)
        grouped[name][label] = LaySection(start, end, vocal, pakhawaj, net)
    if not grouped:
        raise InputError(f"{path}: lists no sections")
    performances = []
    for name, sections in sorted(grouped.items()):
        ordered = sorted(sections.items(), key=lambda entry: entry[1].start)
        for (first, earlier), (second, later) in pairwise(ordered):
            if later.start < earlier.end - _OVERLAP:
                raise InputError(f"{path}: {first} and {second} overlap")
        performances.append(Performance(name, dict(ordered), _tala(name)))
    return performances


def _tala(name: str) -> Tala | None:
    """Concerts are named artist_raga_tala."""
    try:
        return find_tala(name.rpartition("_")[2])
    except UsageError:
        return None


def _sams(annotations: Path, name: str) -> NDArray[np.float64]:
    path = annotations / CYCLES_FOLDER / f"{name}{CYCLES_SUFFIX}"
    if not path.is_file():
        return np.zeros(0)
    if _tala(name) is None:
        log.warning("%s: gives no tempo, since the concert's name does not end in a tala", path)
    times = []
    for line, cells in _data_rows(path):
        time = parse_number(cells[0])
        # A sam is an instant, so an end that differs from it shows a decimal comma taken for a separator.
        end = parse_number(cells[1]) if len(cells) > 1 else time
        if time is None or time < 0 or end not in (None, time):
            raise InputError(f"{path}, line {line}: {' '.join(cells)[:40]!r} is not a sam's time in seconds")
        times.append(time)
    if len(times) < 2:
        log.warning("%s: annotates no whole cycle", path)
    return np.unique(times)
