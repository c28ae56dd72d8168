"""Check a run's splits for leaks between data sources, and record them in `splits.csv`."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from avartan.corpora.clip import Clip
from avartan.corpora.fold_files import SPLITS_FILE
from avartan.corpora.metadata_tables import read_cells
from avartan.corpora.splits import GivenSplit, Splitter
from avartan.corpora.stratified_split import group_keys
from avartan.errors import InputError, UsageError
from avartan.io.tables import spreadsheet_text, write_csv
from avartan.io.text import read_text

_COLUMNS = ("source", "clip", "split", "tala", "group", "piece", "artist", "audio")

log = logging.getLogger(__name__)


class Placement(NamedTuple):
    """A clip of a data source, with its split and the splitter that assigned it."""

    source: str
    clip: Clip
    split: str
    splitter: Splitter


def check_sources(placements: Sequence[Placement]) -> None:
    """Refuse a recording, or an artist if splits are by artist, that two sources put in different splits."""
    seen: dict[tuple[str, str], dict[tuple[str, str], Placement]] = {}
    tolerated = []
    for placement in placements:
        source, clip, split, splitter = placement
        # Names of clips and pieces mean nothing outside their own corpus.
        keys = [key for key in group_keys(clip, splitter.group_by) if key[0] in ("recording", "artist")]
        part = clip.span if splitter.group_by == "clip" else None
        for key in (*keys, ("audio file", f"{clip.audio.resolve()} {part}")):
            others = seen.setdefault(key, {})
            for other in others.values():
                if other.source == source or other.split == split:
                    continue
                leak = (
                    f"{other.clip.name} ({other.source}, {other.split}) and {clip.name} ({source}, {split}) "
                    f"are of the same {key[0]}"
                )
                if key[0] != "audio file" or not (_has_given_split(other) and _has_given_split(placement)):
                    raise UsageError(
                        f"the sources leak: {leak}; drop one, or name each in the other's pooled_with "
                        "and use split=fixed or kfold"
                    )
                tolerated.append(leak)
            others.setdefault((source, split), placement)
    if tolerated:
        log.warning("the sources' own splits leak in %d place(s): %s", len(tolerated), tolerated[0])


def write_record(placements: Sequence[Placement], folder: Path) -> None:
    """Write `splits.csv`. Refuses to resume a run if a clip has moved to another split."""
    path = folder / SPLITS_FILE
    rows = []
    for source, clip, split, _ in placements:
        cells = (source, clip.name, split, clip.tala, clip.group, clip.piece, clip.artist)
        rows.append([*(spreadsheet_text(cell or "") for cell in cells), str(clip.audio.resolve())])
    if path.exists():
        if not read_text(path, strict=False).startswith(",".join(_COLUMNS[:3])):
            raise InputError(f"{path}: is not a run's splits, and is not overwritten")
        if (folder / "checkpoints" / "last.ckpt").exists():
            _check_unmoved(placements, rows, path)
    write_csv(path, [_COLUMNS, *rows])


def _check_unmoved(placements: Sequence[Placement], rows: list[list[str]], path: Path) -> None:
    before = {(cells[0], cells[1]): cells[2] for _, cells in read_cells(path) if len(cells) > 2}
    for placement, (source, name, split, *_) in zip(placements, rows, strict=True):
        if (old := before.get((source, name), split)) != split:
            change = f"{path}: {name} was in {old} and is now in {split}, as the corpus has changed"
            if not _has_given_split(placement):
                raise UsageError(f"{change}: name another run_dir")
            log.warning("%s", change)


def _has_given_split(placement: Placement) -> bool:
    return isinstance(placement.splitter, GivenSplit)
