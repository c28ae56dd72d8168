"""Read a plain corpus: recordings, each with a `.beats` file or an editor's labels of the same stem."""

import logging
import re
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path, PurePosixPath

from avartan.corpora.clip import Clip
from avartan.corpora.datasets.tags_csv import TAGS_FILE
from avartan.corpora.listing import find_listings
from avartan.errors import InputError, UsageError
from avartan.exports import EVERY_KIND
from avartan.exports.formats.csv_format import holds as is_our_table
from avartan.io.folders import find_files, find_recordings
from avartan.io.text import read_text
from avartan.tala import Tala, find_tala

_LABEL_SUFFIXES = {".svl", ".txt", ".csv"}
# A time, perhaps after a short label. Lyrics and notes have rougher times, if any.
_ANNOTATION_LINE = re.compile(
    r'^\s*(([^\s,;|]{1,5}[,;|\t])?"?(\d+[.,]\d{2,}|(\d+:){1,2}\d\d[.,]\d+)"?([\s,;|]|$)|<point )', re.M
)
_CONTAINERS = {"audio", "wav", "annotations", "beats"}  # folders that say nothing of the music
_MOST_WARNINGS = 10  # beside indexed corpora, where other data sets may lie

log = logging.getLogger(__name__)


def has_pairs(folder: Path, *, results: bool = True) -> bool:
    """Return whether any recording under `folder` has its annotation beside it.

    Args:
        results: whether to count a `.beats` file that has a `.json` beside it, as `track` leaves them.
    """
    recordings = find_recordings(folder)
    stems = {path.with_suffix("") for path in find_files(folder, suffixes={".beats"})}
    stems = {stem for stem in stems if results or not Path(f"{stem}.json").exists()}
    paired = any(audio.with_suffix("") in stems for audio in recordings)
    return paired or bool(_label_files(folder, recordings))


def read_plain(
    folder: Path,
    *,
    need_audio: bool = True,
    wanted: Callable[[Path], bool] | None = None,
    all_annotated: bool = True,
) -> list[Clip]:
    """Pair the recordings and annotations under `folder`. Each unpaired file gets a warning.

    Args:
        wanted: selects the files, when an index covers the rest of the folder. The result may then be empty.
        all_annotated: whether every recording is expected to have an annotation.
    """
    annotations = {
        path.with_suffix(""): path for path in filter(wanted, find_files(folder, suffixes={".beats"}))
    }
    recordings = list(filter(wanted, find_recordings(folder)))
    for path in filter(wanted, _label_files(folder, recordings)):
        if (other := annotations.setdefault(path.with_suffix(""), path)) != path:
            log.warning("%s: not read, since %s is there too", path, other.name)
    if not any(audio.with_suffix("") in annotations for audio in recordings):
        annotations = _pair_across_folders(annotations, recordings, folder)
    clips: dict[Path, Clip] = {}
    left_over = []
    for audio in recordings:
        stem = audio.with_suffix("")
        if stem in clips:
            left_over.append(f"{audio}: left out, since {clips[stem].audio.name} has the same annotation")
        elif stem in annotations:
            clips[stem] = plain_clip(audio, annotations[stem], folder)
        elif all_annotated:
            left_over.append(f"{audio}: left out, since it has no .beats file")
    for stem, path in annotations.items():
        if stem not in clips and need_audio:
            left_over.append(f"{path}: left out, since it has no audio")
        elif stem not in clips:
            clips[stem] = plain_clip(path.with_suffix(".wav"), path, folder)
    if not clips and wanted is None:
        tagged = next(iter(find_listings(folder, TAGS_FILE)), None)
        hint = f"; to score tags, give the folder that holds them, such as {tagged.parent}" if tagged else ""
        raise InputError(f"{folder}: no index.csv, and no audio beside a .beats file of the same name{hint}")
    for message in left_over[:_MOST_WARNINGS] if wanted else left_over:
        log.warning("%s", message)
    if wanted and len(left_over) > _MOST_WARNINGS:
        log.warning("%s: %d more files are left out", folder, len(left_over) - _MOST_WARNINGS)
    return list(clips.values())


def with_folder_talas(clips: list[Clip]) -> list[Clip]:
    """Fill in missing talas from folder names, unless a clip's positions contradict that tala."""
    named = []
    for clip in clips:
        if not clip.tala and (tala := folder_tala(clip)):
            highest = 0
            with suppress(InputError):  # reported when the annotation is used
                highest = clip.annotation().highest_position
            if highest in (0, 1, tala.beats):
                clip = replace(clip, tala=tala.name)
            else:
                log.warning("%s: counts to %d, so it is not taken for %s", clip.beats, highest, tala.name)
        named.append(clip)
    return named


def folder_tala(clip: Clip) -> Tala | None:
    """Return the tala that the nearest enclosing folder is named after, if any."""
    for name in reversed(PurePosixPath(clip.name).parent.parts):
        with suppress(UsageError):
            if not re.fullmatch(r"[\d\s]+", name):  # a disc or a year
                return find_tala(name)
    return None


def _label_files(folder: Path, recordings: list[Path]) -> list[Path]:
    """Return the editors' label files named after a recording, but not notes, lyrics or Avartan's tables."""
    names = {audio.stem for audio in recordings}
    found = []
    for path in find_files(folder, suffixes=_LABEL_SUFFIXES):
        if path.stem in names and not any(is_our_table(path, kind) for kind in EVERY_KIND):
            with suppress(InputError):
                found += [path] * bool(_ANNOTATION_LINE.search(read_text(path, strict=False)))
    return found


def plain_clip(audio: Path, beats: Path, folder: Path) -> Clip:
    """Return a clip that is named, and grouped, by its recording's path within `folder`."""
    name = audio.with_suffix("").relative_to(folder).as_posix()
    group = "/".join(_informative_parts(audio.parent, folder)) or None
    return Clip(name, audio, beats, tala=None, bpm=None, split=None, piece=name, group=group)


def _informative_parts(path: Path, folder: Path) -> tuple[str, ...]:
    return tuple(part for part in path.relative_to(folder).parts if part.casefold() not in _CONTAINERS)


def _pair_across_folders(
    annotations: dict[Path, Path], recordings: list[Path], folder: Path
) -> dict[Path, Path]:
    """Key each annotation by its audio's stem: that in a parallel tree, or the only one of its name."""
    stems = {audio.with_suffix("") for audio in recordings}
    parallel = {_informative_parts(stem, folder): stem for stem in sorted(stems)}
    counts = Counter(stem.name for stem in (*stems, *annotations))
    only = {stem.name: stem for stem in stems if counts[stem.name] == 2}
    paired: dict[Path, Path] = {}
    for stem, path in annotations.items():
        partner = parallel.get(_informative_parts(stem, folder)) or only.get(stem.name, stem)
        paired[stem if partner in paired else partner] = path
    return paired
