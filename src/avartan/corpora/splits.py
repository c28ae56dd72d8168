"""Splitters, which divide a corpus into train, validation and test clips. Each has a file in `conf/split`."""

import logging
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from avartan.corpora.clip import Clip
from avartan.corpora.fold_files import FoldFile, require_published_folds
from avartan.corpora.listing import SPLITS
from avartan.corpora.stratified_split import GROUPINGS, group_keys, stratified_group_split
from avartan.errors import UsageError, check_setting

log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class Splitter(ABC):
    """Base class of the splitters. A split is deterministic.

    Attributes:
        group_by: the unit that stays within one split: `recording`, `artist` or `clip`.
    """

    group_by: str = "recording"

    def __post_init__(self) -> None:
        if self.group_by not in GROUPINGS:
            raise UsageError(f"split.group_by is one of {', '.join(GROUPINGS)}, not {self.group_by!r}")

    def fold_count(self, clips: Sequence[Clip]) -> int:
        """Return the number of cross-validation folds: 1 for a single split."""
        return 1

    def assign(self, clips: Sequence[Clip], *, fold: int = 0) -> dict[str, str]:
        """Map each clip's name to "train", "val" or "test". A clip that is in no split is left out."""
        splits = self.divide(clips, fold=fold)
        return {clip.name: split for clip, split in zip(clips, splits, strict=True) if split}

    def divide(self, clips: Sequence[Clip], *, fold: int = 0) -> list[str | None]:
        """Return each clip's split, in order, and refuse a leak. The clips may come from several corpora."""
        check_setting("fold", fold, 0, self.fold_count(clips) - 1, whole=True)
        if self.group_by == "artist" and (unknown := [clip.name for clip in clips if not clip.artist]):
            if len(unknown) == len(clips):
                raise UsageError("split.group_by=artist, but the corpus names no artists")
            log.warning("grouped by recording alone, since they have no artist: %s", "; ".join(unknown))
        splits = self._divide(clips, fold)
        if leak := find_leak(clips, splits, group_by=self.group_by):
            self._on_leak(leak)
        return splits

    @abstractmethod
    def _divide(self, clips: Sequence[Clip], fold: int) -> list[str | None]: ...

    def _on_leak(self, leak: str) -> None:
        raise UsageError(f"the split leaks: {leak}; split.group_by=clip allows that")


def find_leak(clips: Sequence[Clip], splits: Sequence[str | None], *, group_by: str) -> str | None:
    """Describe the first two clips of one group that are in different splits, or return None."""
    seen: dict[tuple[str, str], tuple[Clip, str]] = {}
    for clip, split in zip(clips, splits, strict=True):
        for key in group_keys(clip, group_by) if split in SPLITS else ():
            other, other_split = seen.setdefault(key, (clip, str(split)))
            if other_split != split:
                return f"{other.name} ({other_split}) and {clip.name} ({split}) are of the same {key[0]}"
    return None


@dataclass(frozen=True, kw_only=True)
class GivenSplit(Splitter):
    """The corpus's own splits. If it has none, every fifth piece (or else the last) is for validation.

    Attributes:
        val_pieces: training pieces that are held out for validation.
        test_pieces: training pieces that are held out, and tested in place of the `test` rows.
    """

    val_pieces: Sequence[str] = ()
    test_pieces: Sequence[str] = ()

    def _divide(self, clips: Sequence[Clip], fold: int) -> list[str | None]:
        val_pieces = set(self.val_pieces)
        pieces = sorted({clip.piece for clip in clips})
        if not val_pieces and len(pieces) > 1 and not any(clip.split for clip in clips):
            val_pieces = set(pieces[4::5] or pieces[-1:])

        def split_of(clip: Clip) -> str | None:
            if clip.split == "test":
                return None if self.test_pieces else "test"
            if clip.piece in self.test_pieces:
                return "test"
            return "val" if clip.piece in val_pieces else clip.split or "train"

        return [split_of(clip) for clip in clips]

    def _on_leak(self, leak: str) -> None:
        """Only warn of a leak in a corpus's own splits, unless grouping by artist was asked for."""
        if self.group_by == "artist":
            super()._on_leak(leak)
        log.warning("the corpus's own split leaks: %s", leak)


@dataclass(frozen=True, kw_only=True)
class _SeededSplitter(Splitter):
    """Base class of the random splitters.

    Attributes:
        val: the fraction of the clips, or of the training folds, held out for validation; rounded up.
        seed: separate from the run's seed, so that runs with different initialisations share one split.
    """

    val: float = 0.1
    seed: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_setting("split.val", self.val, 0, 0.9, whole=False)
        check_setting("split.seed", self.seed, 0, 2**63, whole=True)

    def _with_validation(
        self, clips: Sequence[Clip], splits: list[str | None], fold: int
    ) -> list[str | None]:
        training = [index for index, split in enumerate(splits) if split == "train"]
        sizes = _split_sizes(len(training), self.val)
        parts = stratified_group_split(
            [clips[i] for i in training], sizes, group_by=self.group_by, seed=(self.seed, fold)
        )
        for index, part in zip(training, parts, strict=True):
            splits[index] = SPLITS[part]
        return splits


def _split_sizes(count: int, *shares: float) -> list[int]:
    """Return the train size and the held-out sizes. Rounding those up gives Holzapfel and Grill's splits."""
    held = [math.ceil(round(share * count, 9)) for share in shares]
    if sum(held) >= count:
        raise UsageError(f"of {count} clip(s), this split leaves none to train on")
    return [count - sum(held), *held]


@dataclass(frozen=True, kw_only=True)
class FixedSplit(_SeededSplitter):
    """One split, stratified by tala and group, with the fraction `test` of the clips as the test set."""

    test: float = 0.2

    def __post_init__(self) -> None:
        super().__post_init__()
        check_setting("split.test", self.test, 0, 0.9, whole=False)

    def _divide(self, clips: Sequence[Clip], fold: int) -> list[str | None]:
        sizes = _split_sizes(len(clips), self.val, self.test)
        return [
            SPLITS[part]
            for part in stratified_group_split(clips, sizes, group_by=self.group_by, seed=self.seed)
        ]


@dataclass(frozen=True, kw_only=True)
class KFoldSplit(_SeededSplitter):
    """Stratified k-fold cross-validation: each fold in turn is the test set."""

    folds: int = 5

    def __post_init__(self) -> None:
        super().__post_init__()
        check_setting("split.folds", self.folds, 2, 1000, whole=True)

    def fold_count(self, clips: Sequence[Clip]) -> int:
        return self.folds

    def _divide(self, clips: Sequence[Clip], fold: int) -> list[str | None]:
        if len(clips) < self.folds:
            raise UsageError(f"{len(clips)} clip(s) cannot be split into {self.folds} folds")
        sizes = [len(range(part, len(clips), self.folds)) for part in range(self.folds)]
        parts = stratified_group_split(clips, sizes, group_by=self.group_by, seed=self.seed)
        return self._with_validation(clips, ["test" if part == fold else "train" for part in parts], fold)


@dataclass(frozen=True, kw_only=True)
class FileSplit(_SeededSplitter):
    """The folds or splits listed in a file. Folds count from 0, whatever number the file starts at.

    Attributes:
        path: the file, or a run's folder; None looks for the published folds of CMR or Ballroom.
    """

    path: str | None = None

    def _file(self, clips: Sequence[Clip]) -> FoldFile:
        path = require_published_folds(clips) if self.path is None else Path(str(self.path)).expanduser()
        return FoldFile(path)

    def fold_count(self, clips: Sequence[Clip]) -> int:
        return len(self._file(clips).folds) or 1

    def _divide(self, clips: Sequence[Clip], fold: int) -> list[str | None]:
        file = self._file(clips)
        splits = file.labels(clips)
        if file.folds:
            splits = [label and ("test" if label == file.folds[fold] else "train") for label in splits]
        return (
            splits if "val" in splits or "train" not in splits else self._with_validation(clips, splits, fold)
        )


def recorded_splits(path: Path, clips: Sequence[Clip]) -> list[str | None]:
    """Return each clip's split according to a run's `splits.csv`, or a file like it."""
    file = FoldFile(path)
    if file.folds:
        raise UsageError(f"{path}: numbers folds, and does not say which is the test; use a run's splits.csv")
    return file.labels(clips)
