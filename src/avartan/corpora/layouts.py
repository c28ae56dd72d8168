"""Detect the layout of a corpus, even from a folder just above or below its root."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Literal, NamedTuple

from avartan.corpora.datasets.audio_folder import has_pairs
from avartan.corpora.datasets.ballroom import AUDIO_FOLDER, is_ballroom
from avartan.corpora.datasets.checked import has_checked_cycles
from avartan.corpora.datasets.compmusic import is_compmusic
from avartan.corpora.datasets.dhrupad import CYCLES_FOLDER, is_dhrupad
from avartan.corpora.datasets.saraga import is_saraga
from avartan.corpora.listing import INDEX_FILE, find_listings, has_audio_column
from avartan.errors import InputError

Kind = Literal["index", "plain", "compmusic", "saraga", "ballroom", "dhrupad"]

_PUBLISHED: dict[Kind, Callable[[Path], bool]] = {
    "compmusic": is_compmusic,
    "dhrupad": is_dhrupad,
    "ballroom": is_ballroom,
    "saraga": is_saraga,
}
_SUBFOLDERS = {"annotations", "audio", "beats", "meter", CYCLES_FOLDER}


class Layout(NamedTuple):
    """A corpus's kind and root folder."""

    kind: Kind
    root: Path


def find_layout(folder: str | Path) -> Layout:
    """Return the layout of `folder`. Raises InputError if it is not a folder, or holds several corpora."""
    folder = Path(folder)
    if not folder.is_dir():
        raise InputError(f"{folder}: {'not a' if folder.exists() else 'no such'} folder")
    if (folder / INDEX_FILE).exists():
        return Layout("index", folder)
    try:
        if layout := _enclosing_corpus(folder) or _as_published(folder):
            return layout
        children = _children(folder)
        found = [layout for child in children if (layout := _as_published(child))]
        if not found:  # an archive unpacked into a folder of its own name
            found = [layout for c in children for inner in _children(c) if (layout := _as_published(inner))]
    except OSError as error:
        raise InputError(f"{error.filename}: cannot read the folder: {error.strerror}") from error
    if len(found) == 1:
        return found[0]
    if found and all(layout.kind == "saraga" for layout in found):
        return Layout("saraga", folder)
    indexes = find_listings(folder, INDEX_FILE)
    if found and not _has_own_clips(folder):
        names = [
            root.relative_to(folder).as_posix()
            for root in (*(each.root for each in found), *(each.parent for each in indexes))
        ]
        raise InputError(f"{folder}: holds several corpora; name one of {', '.join(names)}")
    if len(indexes) == 1 and indexes[0].parent in children and not _has_own_clips(folder):
        return Layout("index", indexes[0].parent)
    return Layout("index" if indexes else "plain", folder)


def _has_own_clips(folder: Path) -> bool:
    return has_pairs(folder) or has_checked_cycles(folder)


def _as_published(folder: Path) -> Layout | None:
    return next((Layout(kind, folder) for kind, detect in _PUBLISHED.items() if detect(folder)), None)


def _has_index(folder: Path) -> bool:
    return (folder / INDEX_FILE).is_file() and has_audio_column(folder / INDEX_FILE)


def _children(folder: Path) -> list[Path]:
    visible = (path for path in folder.iterdir() if not path.name.startswith((".", "__MACOSX")))
    return sorted(path for path in visible if path.is_dir() and os.access(path, os.R_OK | os.X_OK))


def _enclosing_corpus(folder: Path) -> Layout | None:
    """Return the corpus of which `folder` is the audio or annotation folder, if any."""
    here = Path(os.path.abspath(folder))  # noqa: PTH100 - audio may be a link to another disk
    if here.name == AUDIO_FOLDER and not has_pairs(here):
        roots = (here.parent, *_children(here.parent))
        return next((Layout("ballroom", root) for root in roots if is_ballroom(root)), None)
    while here.name in _SUBFOLDERS:
        here = here.parent
        if here.name not in _SUBFOLDERS and _has_index(here):
            return Layout("index", here)
        if here.name not in _SUBFOLDERS and (is_compmusic(here) or is_dhrupad(here) or is_ballroom(here)):
            return _as_published(here)
    return None
