"""Reads a corpus in any layout, and selects a split or a subset."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from avartan.corpora.ballroom import read_ballroom
from avartan.corpora.clip import Clip
from avartan.corpora.compmusic import read_compmusic
from avartan.corpora.dhrupad_cycles import read_dhrupad_cycles
from avartan.corpora.indexed import read_index
from avartan.corpora.layouts import INDEX_FILE, find_layout
from avartan.corpora.plain import read_plain, with_folder_talas
from avartan.corpora.saraga import read_saraga
from avartan.corpora.skipped import Skipped
from avartan.errors import InputError, UsageError
from avartan.tala import find_tala

_PUBLISHED: dict[str, Callable[[Path, Skipped], list[Clip]]] = {
    "compmusic": read_compmusic,
    "saraga": read_saraga,
    "ballroom": read_ballroom,
    "dhrupad": read_dhrupad_cycles,
}


def read_corpus(
    folder: str | Path,
    *,
    split: str | None = None,
    need_audio: bool = True,
    subset: str | Sequence[str] | None = None,
    skip_faulty: bool = False,
    folder_talas: bool = True,
) -> list[Clip]:
    """The clips of CMR, HMR, Saraga, Ballroom, the Dhrupad set, an `index.csv`, or audio with `.beats` files.

    A corpus without splits gives all its clips, whatever `split` is. Whatever is left out gets a warning.

    Args:
        need_audio: if False, clips whose audio is missing are kept.
        subset: groups, lays or talas to keep, as for `select_subset`.
        skip_faulty: leave out the rows of an index whose files are missing, and `.beats` files that cannot
            be read. The published corpora are always read so.
        folder_talas: in a plain corpus, take a folder that is named after a tala for that of its clips.

    Raises:
        InputError: if the corpus cannot be read, nothing is left of it, or an index names missing files.
        UsageError: if the corpus has splits and `split` is not among them, or it has no such `subset`.
    """
    kind, root = find_layout(folder)
    skipped = Skipped()
    if kind == "index":
        clips = read_index(root / INDEX_FILE)
    elif kind == "plain":
        clips = read_plain(root, need_audio=need_audio)
        clips = with_folder_talas(clips) if folder_talas else clips
    else:
        clips = _PUBLISHED[kind](root, skipped)
    try:
        clips = select_subset(select_split(clips, split, root), subset, folder=root)
        if kind in _PUBLISHED or skip_faulty:
            return _usable(clips, root, skipped, need_audio=need_audio)
    finally:
        skipped.report(root)

    needed = [path for clip in clips for path in ((clip.audio, clip.beats) if need_audio else (clip.beats,))]
    if missing := [str(path) for path in needed if not path.is_file()]:
        more = f" and {len(missing) - 10} more" if len(missing) > 10 else ""
        raise InputError(f"{root}: missing {', '.join(missing[:10])}{more}")
    return clips


def select_subset(clips: list[Clip], subset: str | Sequence[str] | None, *, folder: str | Path) -> list[Clip]:
    """The clips of these groups ("long", "waltz"), lays or talas. A list may be one string with commas."""
    if not subset or not clips:
        return clips
    labels = [{label.casefold() for label in (c.group, c.lay, c.tala) if label} for c in clips]
    present = set().union(*labels)
    wanted = set()
    for word in subset if isinstance(subset, list | tuple) else str(subset).split(","):
        label = str(word).strip().casefold()
        if label not in present:
            with suppress(UsageError):
                label = find_tala(label).name
        if label not in present:
            raise UsageError(f"{folder}: no subset {word!r}; it has {', '.join(sorted(present)) or 'none'}")
        wanted.add(label)
    return [clip for clip, own in zip(clips, labels, strict=True) if own & wanted]


def select_split(clips: list[Clip], split: str | None, folder: Path) -> list[Clip]:
    """The clips of one split; all of them if there are no splits."""
    splits = sorted({clip.split for clip in clips if clip.split})
    if split is None or not splits:
        return clips
    if split.casefold() not in splits:
        raise UsageError(f"{folder}: no split {split!r}; it has {', '.join(splits)}")
    return [clip for clip in clips if clip.split == split.casefold()]


def _usable(clips: list[Clip], folder: Path, skipped: Skipped, *, need_audio: bool) -> list[Clip]:
    if need_audio and clips and not any(clip.audio.is_file() for clip in clips):
        raise InputError(f"{folder}: no audio; it belongs in files such as {clips[0].audio}")
    usable = []
    for clip in clips:
        try:
            if need_audio and not clip.audio.is_file():
                raise InputError("missing audio")
            if not clip.beats.is_file():
                raise InputError("missing annotation")
            clip.annotation()
            usable.append(clip)
        except InputError as error:
            skipped.add(clip.name, error)
    if not usable:
        raise InputError(f"{folder}: no clip is left to use")
    return usable
