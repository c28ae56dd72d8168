"""Choose the clips of a corpus that `evaluate` scores."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from avartan.corpora import Clip, read_corpus
from avartan.corpora.datasets.tags_csv import TaggedClip, read_tags, unlisted
from avartan.corpora.reader import select_split
from avartan.corpora.splits import recorded_splits
from avartan.errors import UsageError

log = logging.getLogger(__name__)


def select_clips(
    corpus: Path,
    *,
    split: str | None,
    splits: Path | None,
    subset: str | None,
    infer_talas: bool,
    need_audio: bool = True,
    estimates: Sequence[Path] = (),
) -> list[Clip]:
    """Return the clips of `split`: by default `test` if there is one, else all.

    Args:
        splits: a training run's `splits.csv`, which overrides the corpus's splits.
        infer_talas: take missing talas from folder names, or from results beside the annotations.
        estimates: folders of estimates. Those that lie inside the corpus give no clips.
    """
    wanted = None if split == "all" else split or "test"
    read = partial(
        read_corpus,
        corpus,
        need_audio=need_audio,
        subset=subset,
        skip_faulty=True,
        folder_talas=infer_talas,
        result_talas=infer_talas,
    )
    if splits:
        clips = read()
        listed = zip(clips, recorded_splits(splits, clips), strict=True)
        clips = select_split([replace(clip, split=own) for clip, own in listed if own], wanted, splits)
    else:
        try:
            clips = read(split=wanted)
        except UsageError:
            if split:
                raise
            clips = read()
    clips = _outside(clips, estimates)
    found = ", ".join(sorted({clip.split for clip in clips if clip.split}))
    if split and wanted and not found:
        log.warning("%s has no splits, so --split %s is not used and every clip is scored", corpus, split)
    log.info("%s: split: %s; clips: %d", corpus, found or "none", len(clips))
    return clips


def all_clips(corpus: Path, *, estimates: Sequence[Path]) -> list[Clip]:
    """Return the clips of every split, without repeating the warnings of `select_clips`."""
    logger = logging.getLogger("avartan")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        clips = read_corpus(
            corpus, need_audio=False, skip_faulty=True, folder_talas=False, result_talas=False
        )
    finally:
        logger.setLevel(level)
    return _outside(clips, estimates)


def select_tagged_clips(corpus: Path, *, split: str | None, subset: str | None) -> list[TaggedClip]:
    """Return the rows of `tags.csv` that are in `split` and have a name or tag in `subset`."""
    clips = read_tags(corpus, skip_faulty=True)
    if missed := unlisted(corpus, clips):
        log.warning("%s: left out, since tags.csv gives it no row (%d in all)", missed[0], len(missed))
    splits = sorted({clip.split or "train" for clip in clips})
    split = (split or ("test" if "test" in splits else "all")).casefold()
    if split != "all":
        if split not in splits:
            raise UsageError(f"{corpus}: no split {split!r}; it has {', '.join([*splits, 'all'])}")
        clips = [clip for clip in clips if (clip.split or "train") == split]
    if subset:
        whole = any(clip.matches([subset]) for clip in clips)  # a name may hold a comma
        names = [subset] if whole else subset.split(",")
        if absent := [name for name in names if not any(clip.matches([name]) for clip in clips)]:
            raise UsageError(f"{corpus}: no clip of split {split} has the name or tag {absent[0].strip()!r}")
        clips = [clip for clip in clips if clip.matches(names)]
    log.info("%s: split: %s; clips: %d", corpus, split, len(clips))
    return clips


def _outside(clips: list[Clip], folders: Sequence[Path]) -> list[Clip]:
    """Read without audio, a corpus would take the `.beats` files of a tracker for annotations."""
    for folder in map(Path.resolve, folders):
        own = [c for c in clips if c.audio.is_file() or not c.beats.resolve().is_relative_to(folder)]
        clips = own or clips
    return clips
