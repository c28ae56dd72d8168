"""Tells a corpus's layout, and selects a split."""

from pathlib import Path

from avartan.corpora.clip import Clip
from avartan.corpora.indexed import read_index
from avartan.corpora.plain import read_plain
from avartan.errors import InputError, UsageError


def read_corpus(folder: str | Path, *, split: str | None = None) -> list[Clip]:
    """The clips of a folder that has an `index.csv`, or else audio beside `.beats` files.

    A corpus without splits gives all its clips, whatever `split` is.

    Raises:
        InputError: if the corpus cannot be read, or files of the selected clips are missing.
        UsageError: if the corpus has splits, and `split` is not among them.
    """
    folder = Path(folder)
    if not folder.is_dir():
        raise InputError(f"{folder}: {'not a' if folder.exists() else 'no such'} folder")
    index = folder / "index.csv"
    clips = read_index(index) if index.exists() else read_plain(folder)

    splits = sorted({clip.split for clip in clips if clip.split})
    if split is not None and splits:
        clips = [clip for clip in clips if clip.split == split.casefold()]
        if not clips:
            raise UsageError(f"{folder}: no split {split!r}; it has {', '.join(splits)}")

    missing = [str(path) for clip in clips for path in (clip.audio, clip.beats) if not path.is_file()]
    if missing:
        more = f" and {len(missing) - 10} more" if len(missing) > 10 else ""
        raise InputError(f"{folder}: missing {', '.join(missing[:10])}{more}")
    return clips
