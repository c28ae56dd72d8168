"""Read a corpus in any supported layout, and select a split or a subset."""

import logging
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from avartan.corpora.clip import Clip
from avartan.corpora.datasets.audio_folder import read_plain, with_folder_talas
from avartan.corpora.datasets.ballroom import read_ballroom
from avartan.corpora.datasets.checked import (
    Corrected,
    checked_performances,
    is_estimate,
    read_all,
    with_checked,
)
from avartan.corpora.datasets.compmusic import read_compmusic
from avartan.corpora.datasets.dhrupad import Performance
from avartan.corpora.datasets.dhrupad_cycles import read_dhrupad_cycles
from avartan.corpora.datasets.index_csv import read_indexes
from avartan.corpora.datasets.saraga import read_saraga
from avartan.corpora.datasets.tags_csv import TAGS_FILE, read_tags_file
from avartan.corpora.layouts import find_layout
from avartan.corpora.listing import INDEX_FILE, find_listings
from avartan.corpora.result_talas import with_result_talas
from avartan.corpora.skipped import Skipped, unreported
from avartan.errors import InputError, UsageError
from avartan.tala import find_tala

_PUBLISHED: dict[str, Callable[[Path, Skipped], list[Clip]]] = {
    "compmusic": read_compmusic,
    "saraga": read_saraga,
    "ballroom": read_ballroom,
    "dhrupad": read_dhrupad_cycles,
}

log = logging.getLogger(__name__)


def read_corpus(
    folder: str | Path,
    *,
    split: str | None = None,
    need_audio: bool = True,
    subset: str | Sequence[str] | None = None,
    skip_faulty: bool = False,
    folder_talas: bool = True,
    result_talas: bool = True,
    skip_rows: bool = False,
) -> list[Clip]:
    """Read a corpus: CMR, HMR, Saraga, Ballroom, the Dhrupad set, an `index.csv`, or audio and `.beats`.

    In a folder that holds corrections from `avartan serve`, what has been checked is annotation too, and
    the `.beats` files that `avartan track` wrote are not.

    Anything that is skipped gets a warning.

    Args:
        folder: the corpus. Its layout is detected.
        split: keep only this split. A corpus without splits gives all its clips.
        need_audio: if False, clips whose audio is missing are kept.
        subset: groups, lays or talas to keep, as a list or one string with commas.
        skip_faulty: skip index rows that are faulty or whose files are missing, and unreadable `.beats`
            files. The published corpora are always read this way.
        folder_talas: in a plain corpus, a folder named after a tala gives the tala of its clips.
        result_talas: failing that, take the tala from the JSON of `avartan track` beside the annotation.
        skip_rows: skip faulty index rows, such as those with an unknown tala, even without `skip_faulty`.

    Returns:
        The clips.

    Raises:
        InputError: if the corpus cannot be read, no clip is left, or an index names missing files.
        UsageError: if the corpus has splits and `split` is not among them, or it has no such `subset`.
    """
    kind, root = find_layout(folder)
    skipped = Skipped()
    skip_rows = skip_rows or skip_faulty
    corrected = {} if kind in _PUBLISHED else read_all(root, skipped if skip_rows else None)
    if kind in _PUBLISHED:
        clips = _PUBLISHED[kind](root, skipped)
    elif (root / INDEX_FILE).exists():
        clips = with_checked(read_indexes([root / INDEX_FILE], root, skip_faulty=skip_rows), corrected, root)
    else:
        indexes = find_listings(root, INDEX_FILE) if kind == "index" else []
        listed = read_indexes(indexes, root, skip_faulty=skip_rows)
        wanted = _unlisted(indexes, listed) if indexes else None
        if corrected:
            wanted = _without_estimates(corrected, wanted)
        clips = read_plain(root, need_audio=need_audio, wanted=wanted, all_annotated=not corrected)
        clips = _with_tags(clips, root, skip_faulty=skip_rows)
        clips = with_folder_talas(clips) if folder_talas else clips
        clips = listed + (with_result_talas(clips) if result_talas else clips)
        if not (clips := with_checked(clips, corrected, root)) and corrected:
            skipped.report(root)
            raise InputError(f"{root}: no cycle has been checked yet; check some in `avartan serve`")
        if 0 < (unsplit := sum(clip.split is None for clip in clips)) < len(clips):
            log.warning("%s: %d of its %d clips are in no split", root, unsplit, len(clips))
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


def read_checked_sections(folder: Path) -> list[Performance]:
    """Return the Dhrupad sections that were checked in `avartan serve`, if `folder` is no corpus of beats."""
    if not (performances := checked_performances(folder)):
        return []
    with suppress(InputError), unreported():
        read_corpus(folder, need_audio=False, skip_faulty=True)
        log.warning("%s: its checked Dhrupad sections are left out; give them a folder of their own", folder)
        return []
    return performances


def select_subset(clips: list[Clip], subset: str | Sequence[str] | None, *, folder: str | Path) -> list[Clip]:
    """Keep the clips of these groups ("long", "waltz"), lays or talas: a list, or a string with commas."""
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
    """Keep the clips of one split, or all of them if the corpus has no splits."""
    splits = sorted({clip.split for clip in clips if clip.split})
    if split is None or not splits:
        return clips
    if split.casefold() not in splits:
        raise UsageError(f"{folder}: no split {split!r}; it has {', '.join(splits)}")
    return [clip for clip in clips if clip.split == split.casefold()]


def _unlisted(indexes: Sequence[Path], clips: Sequence[Clip]) -> Callable[[Path], bool]:
    """Return a predicate for the files that are neither in an index's folder nor listed by it."""
    listed = {path.resolve() for clip in clips for path in (clip.audio, clip.beats)}
    return lambda path: (
        not any(path.is_relative_to(each.parent) for each in indexes) and path.resolve() not in listed
    )


def _without_estimates(corrected: Corrected, wanted: Callable[[Path], bool] | None) -> Callable[[Path], bool]:
    """Return `wanted`, narrowed to leave out the `.beats` files that hold the tracker's own output."""
    by_stem = {audio.with_suffix(""): corrections for audio, corrections in corrected.items()}
    return lambda path: (
        (wanted is None or wanted(path))
        and not (path.suffix == ".beats" and is_estimate(path, by_stem.get(path.with_suffix(""))))
    )


def _with_tags(clips: list[Clip], folder: Path, *, skip_faulty: bool) -> list[Clip]:
    """Apply the splits, talas and artists of each `tags.csv` to the clips in its folder."""
    for path in find_listings(folder, TAGS_FILE):
        if not (covered := {clip for clip in clips if clip.audio.is_relative_to(path.parent)}):
            continue
        rows = {row.audio: row for row in read_tags_file(path, skip_faulty=skip_faulty)}
        if not any(clip.audio in rows for clip in covered):  # it tags other recordings
            continue
        if unlisted := sorted(clip.name for clip in covered if clip.audio not in rows):
            log.warning("%s: left out, since they have no row: %s", path, "; ".join(unlisted))
        clips = [
            replace(clip, split=row.split, tala=row.tala, artist=row.artist) if row else clip
            for clip in clips
            if (row := rows.get(clip.audio)) or clip not in covered
        ]
    return clips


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
