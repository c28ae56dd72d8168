"""Read files that assign clips to folds or splits: published ones, and a run's own `splits.csv`."""

import logging
import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path, PurePosixPath

from avartan.corpora.clip import Clip
from avartan.corpora.datasets.compmusic import uid_of
from avartan.corpora.listing import SPLITS
from avartan.corpora.metadata_tables import normalise_name, read_cells
from avartan.errors import InputError, UsageError
from avartan.io.folders import AUDIO_SUFFIXES

SPLITS_FILE = "splits.csv"
CMR_FOLDS, BALLROOM_FOLDS = "cmr_two_folds.csv", "8-folds.split"
_NAME_COLUMNS = ("clip", "track_id", "uid", "id", "name", "audio", "file", "piece")
_LABEL_COLUMNS = ("split", "fold")
_SPELLINGS = {"training": "train", "valid": "val", "validation": "val", "dev": "val", "testing": "test"}

log = logging.getLogger(__name__)


class FoldFile:
    """A table of clip names and labels. The labels are either all splits or all fold numbers.

    Attributes:
        folds: the fold numbers as written in the file, in increasing order; empty if it names splits.
    """

    def __init__(self, path: Path) -> None:
        self.path = path = path / SPLITS_FILE if path.is_dir() else path
        self._labels: dict[str, set[str]] = defaultdict(set)
        self._by_audio: dict[tuple[str, str], str] = {}
        rows = read_cells(path)
        name, label, audio, width = 0, 1, None, 2
        for index, (_, cells) in enumerate(rows):
            header = [cell.casefold() for cell in cells]
            if len(header) > 1 and (labels := [header.index(c) for c in _LABEL_COLUMNS if c in header]):
                name = next((header.index(column) for column in _NAME_COLUMNS if column in header), 0)
                audio = header.index("audio") if "audio" in header else None
                label, width, rows = labels[0], len(header), rows[index + 1 :]
                break
        for line, cells in rows:
            if not max(name, label) < len(cells) <= width:
                raise InputError(f"{path}, line {line}: expected a clip's name and its fold or split")
            if cells[name].casefold() == "total":  # a spreadsheet's sum is no fold
                continue
            key, value = _clip_key(cells[name]), _parse_label(cells[label], path, line)
            self._labels[key].add(value)
            if audio is not None and audio < len(cells):
                self._by_audio[key, cells[audio]] = value
        found = set().union(*self._labels.values())
        self.folds = sorted(found - {*SPLITS}, key=int)
        if not found or (self.folds and (len(self.folds) < 2 or found & {*SPLITS})):
            raise InputError(f"{path}: expected two or more numbered folds, or else train, val and test")

    def labels(self, clips: Sequence[Clip]) -> list[str | None]:
        """Return each clip's label, or None with a warning for a clip that is not listed."""
        labels = [self._find(clip) for clip in clips]
        if not any(labels):
            raise InputError(f"{self.path}: lists none of the corpus's clips, such as {clips[0].name}")
        if unlisted := [clip.name for clip, label in zip(clips, labels, strict=True) if label is None]:
            log.warning("%s: skipped %d (not listed): %s", self.path, len(unlisted), "; ".join(unlisted))
        return labels

    def _find(self, clip: Clip) -> str | None:
        """Look a clip up by its name, its file name, its CompMusic id or its piece."""
        name, stem = _clip_key(clip.name), _clip_key(clip.audio.name)
        if label := self._by_audio.get((name, str(clip.audio.resolve()))):  # two sources may share a name
            return label
        for key in (name, stem, f"ballroom_{stem}", uid_of(name), _clip_key(clip.piece)):
            if labels := self._labels.get(key or ""):
                if len(labels) > 1:
                    raise InputError(f"{self.path}: {key} is in both {' and '.join(sorted(labels))}")
                return min(labels)
        return None


def find_published_folds(clips: Sequence[Clip]) -> Path | None:
    """Return the fold file of CMR or Ballroom, if it is in or beside the corpus."""
    for clip in clips[:1]:
        name, depth = (CMR_FOLDS, 5) if uid_of(clip.name) else (BALLROOM_FOLDS, 4)
        candidates = (folder / name for folder in clip.beats.absolute().parents[:depth])
        return next((path for path in candidates if path.is_file()), None)
    return None


def require_published_folds(clips: Sequence[Clip]) -> Path:
    if (path := find_published_folds(clips)) is None:
        raise UsageError(
            f"split=published needs {CMR_FOLDS} (CMR) or {BALLROOM_FOLDS} (Ballroom) in or beside the "
            "corpus; name another file with split=folds-file split.path=FILE"
        )
    return path


def _clip_key(name: str) -> str:
    name = normalise_name(name).replace("\\", "/")
    name = re.sub(r"^'(?=[=+@-])", "", name)  # undo `spreadsheet_text`
    if re.fullmatch(r"\d\d[ ,.']?\d{3}([.,]0+)?", name):  # an id that a spreadsheet took for a quantity
        return re.sub(r"\D", "", name)[:5]
    suffix = PurePosixPath(name).suffix
    return name.removesuffix(suffix) if suffix.lower() in {*AUDIO_SUFFIXES, ".beats"} else name


def _parse_label(cell: str, path: Path, line: int) -> str:
    word = _SPELLINGS.get(cell.casefold(), cell.casefold())
    if number := re.fullmatch(r"(?:fold[ _-]?)?(\d{1,4})(?:[.,]0+)?", word):
        return str(int(number[1]))
    if word not in SPLITS:
        raise InputError(f"{path}, line {line}: {cell[:40]!r} is neither a fold nor train, val or test")
    return word
