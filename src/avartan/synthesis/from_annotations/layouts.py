"""Write a corpus's annotations in its own layout, cut to the span that was rendered."""

import logging
import math
import shutil
from collections.abc import Iterable, Sequence
from pathlib import Path, PurePosixPath

import numpy as np

from avartan.corpora import Clip
from avartan.corpora.datasets.ballroom import AUDIO_FOLDER, DANCES
from avartan.corpora.datasets.compmusic import find_sheet, meter_file, read_sheet, uid_of
from avartan.corpora.datasets.index_csv import COLUMNS
from avartan.corpora.datasets.saraga import track_of
from avartan.corpora.datasets.saraga_files import (
    HINDUSTANI_COLUMNS,
    METADATA,
    NO_PULSE,
    SAMAS,
    SECTIONS,
    TEMPO,
    Track,
)
from avartan.corpora.listing import INDEX_FILE
from avartan.io.annotations import Span
from avartan.io.atomic import atomic_path, write_text
from avartan.io.tables import spreadsheet_text, write_csv

log = logging.getLogger(__name__)


class PlainCopier:
    """Copies the corpus at `root` into `folder`, a recording at a time."""

    def __init__(self, root: Path, folder: Path) -> None:
        self.root, self.folder = root, folder
        self.clips: dict[str, Clip] = {}

    def add(self, clip: Clip, window: Span) -> Path:
        """Write a recording's annotations, and return the path for its audio."""
        # An index may point outside its folder, and the copy must not follow it there.
        name = "/".join(part for part in PurePosixPath(clip.name).parts if part.strip("./"))
        while name in self.clips:
            name += "_"
        self.clips[name] = clip
        _write_beats(self.folder / f"{name}.beats", clip, window, "\t")
        return self.folder / f"{name}.wav"

    def finish(self) -> None:
        """Write the files that cover the whole corpus, such as an index."""


class IndexCopier(PlainCopier):
    def finish(self) -> None:
        rows = [
            [f"./{name}.wav", f"./{name}.beats", c.tala, c.bpm, c.split, c.piece, c.artist, c.group, c.lay]
            for name, c in self.clips.items()
        ]
        _write_table(self.folder / INDEX_FILE, [[*COLUMNS, "artist", "group", "lay"], *rows])


class CompMusicCopier(PlainCopier):
    def add(self, clip: Clip, window: Span) -> Path:
        self.clips[clip.name] = clip
        beats = self.folder / "annotations" / "beats" / clip.beats.name
        _write_beats(beats, clip, window, ",")
        copy_if_present(meter_file(clip.beats), meter_file(beats))
        return self.folder / "audio" / f"{clip.beats.stem}.wav"

    def finish(self) -> None:
        if sheet := find_sheet(self.root):
            header, rows = read_sheet(sheet)
            kept = {uid_of(name) for name in self.clips}
            _write_table(
                self.folder / sheet.name, [header, *(row for uid, row in rows.items() if uid in kept)]
            )


class BallroomCopier(PlainCopier):
    def add(self, clip: Clip, window: Span) -> Path:
        self.clips[clip.name] = clip
        _write_beats(self.folder / clip.beats.name, clip, window, " ")
        return self.folder / AUDIO_FOLDER / DANCES[clip.group or _likely_dance(clip)][0] / f"{clip.name}.wav"

    def finish(self) -> None:
        if not all(clip.group for clip in self.clips.values()):
            log.warning(
                "only the real audio's folders give the dances: these are guessed from the bars' lengths"
            )


class SaragaCopier(PlainCopier):
    def add(self, clip: Clip, window: Span) -> Path:
        old = track_of(clip)
        below = old.folder.relative_to(self.root).parts
        new = Track(
            self.folder.joinpath(*(below if len(below) > 1 else old.folder.resolve().parts[-2:])), old.stem
        )
        start, end = window

        def moved(a: float, b: float) -> Span:
            return max(a, start) - start, min(b, end) - start

        samas = old.samas()
        samas = samas[(samas >= start) & (samas <= end)]
        write_text(new.file(SAMAS), "".join(f"{time - start:.6f}\n" for time in samas) or f"{NO_PULSE}\n")
        copy_if_present(old.file(METADATA), new.file(METADATA))
        tempi = old.tempi()
        hindustani = bool(tempi) and len(tempi[0]) == HINDUSTANI_COLUMNS
        if hindustani:
            overlapping = [row for row in tempi if row[4] < end and row[5] > start]
            # A tala that is cut down to one sama is no section any more.
            kept = [
                r
                for r in overlapping
                if r[0] == NO_PULSE or ((samas > r[4] - 0.1) & (samas < r[5] + 0.1)).sum() > 1
            ]
            lines = [", ".join(f"{cell:.10g}" for cell in (*row[:4], *moved(*row[4:]))) for row in kept]
            write_text(new.file(TEMPO), "".join(f"{line}\n" for line in lines))
        else:
            copy_if_present(old.file(TEMPO), new.file(TEMPO))
        if parts := [(*moved(a, b), label) for a, b, label in old.parts() if a < end and b > start]:
            rows = [(f"{a:.6f}", str(n), f"{b - a:.6f}", label) for n, (a, b, label) in enumerate(parts, 1)]
            write_text(
                new.file(SECTIONS), "".join(("," if hindustani else "\t").join(r) + "\n" for r in rows)
            )
        return new.file(".mp3")


COPIERS: dict[str, type[PlainCopier]] = {
    "plain": PlainCopier,
    "index": IndexCopier,
    "compmusic": CompMusicCopier,
    "ballroom": BallroomCopier,
    "saraga": SaragaCopier,
}


def _likely_dance(clip: Clip) -> str:
    annotation = clip.annotation()
    beats = 3 if clip.tala == "3/4" else 4
    bar = beats * float(np.median(np.diff(annotation.times)))
    return min(DANCES, key=lambda name: (DANCES[name][1] != beats, abs(math.log(bar / DANCES[name][2]))))


def _write_beats(path: Path, clip: Clip, window: Span, separator: str) -> None:
    annotation = clip.annotation().cut(*window)
    suffixes = (
        [""] * len(annotation.times)
        if annotation.positions is None
        else [f"{separator}{p}" for p in annotation.positions]
    )
    write_text(
        path,
        "".join(f"{time:.6f}{suffix}\n" for time, suffix in zip(annotation.times, suffixes, strict=True)),
    )


def copy_if_present(source: Path, target: Path) -> None:
    if source.is_file():
        with atomic_path(target) as temporary:
            shutil.copyfile(source, temporary)


def _write_table(path: Path, rows: Iterable[Sequence[object]]) -> None:
    cells = [[spreadsheet_text("" if cell is None else str(cell)) for cell in row] for row in rows]
    if path.suffix.lower() != ".xlsx":
        write_csv(path, cells)
        return
    import openpyxl  # slow to import

    book = openpyxl.Workbook()
    for row in cells:
        book.worksheets[0].append(row)
    with atomic_path(path) as temporary:
        book.save(temporary)
