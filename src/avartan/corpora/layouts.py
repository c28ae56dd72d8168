"""Tells which corpus a folder holds, even if it is a level above or below where the corpus starts."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Literal, NamedTuple

from avartan.corpora.datasets.audio_folder import has_pairs
from avartan.corpora.datasets.ballroom import AUDIO_FOLDER, is_ballroom
from avartan.corpora.datasets.compmusic import is_compmusic
from avartan.corpora.datasets.dhrupad import CYCLES_FOLDER, is_dhrupad
from avartan.corpora.datasets.saraga import is_saraga
from avartan.corpora.listing import INDEX_FILE, find_listings, lists_audio
from avartan.errors import InputError

Kind = Literal["index", "plain", "compmusic", "saraga", "ballroom", "dhrupad"]

_PUBLISHED: dict[Kind, Callable[[Path], bool]] = {
    "compmusic": is_compmusic,
    "dhrupad": is_dhrupad,
    "ballroom": is_ballroom,
    "saraga": is_saraga,
}
_INNER = {"annotations", "audio", "beats", "meter", CYCLES_FOLDER}


class Layout(NamedTuple):
    kind: Kind
    root: Path


def find_layout(folder: str | Path) -> Layout:
    """Raises InputError if `folder` is none, or holds several corpora."""
    folder = Path(folder)
    if not folder.is_dir():
        raise InputError(f"{folder}: {'not a' if folder.exists() else 'no such'} folder")
    if (folder / INDEX_FILE).exists():
        return Layout("index", folder)
    try:
        if layout := _around(folder) or _published(folder):
            return layout
        children = _children(folder)
        found = [layout for child in children if (layout := _published(child))]
        if not found:  # an archive unpacked into a folder of its own name
            found = [layout for c in children for inner in _children(c) if (layout := _published(inner))]
    except OSError as error:
        raise InputError(f"{error.filename}: cannot read the folder: {error.strerror}") from error
    if len(found) == 1:
        return found[0]
    if found and all(layout.kind == "saraga" for layout in found):
        return Layout("saraga", folder)
    indexes = find_listings(folder, INDEX_FILE)
    if found and not has_pairs(folder):
        names = [
            root.relative_to(folder).as_posix()
            for root in (*(each.root for each in found), *(each.parent for each in indexes))
        ]
        raise InputError(f"{folder}: holds several corpora; name one of {', '.join(names)}")
    if len(indexes) == 1 and indexes[0].parent in children and not has_pairs(folder):
        return Layout("index", indexes[0].parent)
    return Layout("index" if indexes else "plain", folder)


def _published(folder: Path) -> Layout | None:
    return next((Layout(kind, folder) for kind, holds in _PUBLISHED.items() if holds(folder)), None)


def _has_index(folder: Path) -> bool:
    return (folder / INDEX_FILE).is_file() and lists_audio(folder / INDEX_FILE)


def _children(folder: Path) -> list[Path]:
    visible = (path for path in folder.iterdir() if not path.name.startswith((".", "__MACOSX")))
    return sorted(path for path in visible if path.is_dir() and os.access(path, os.R_OK | os.X_OK))


def _around(folder: Path) -> Layout | None:
    """The corpus of which `folder` is only the audio or the annotations."""
    place = Path(os.path.abspath(folder))  # noqa: PTH100 - audio may be a link to another disk
    if place.name == AUDIO_FOLDER and not has_pairs(place):
        homes = (place.parent, *_children(place.parent))
        return next((Layout("ballroom", home) for home in homes if is_ballroom(home)), None)
    while place.name in _INNER:
        place = place.parent
        if place.name not in _INNER and _has_index(place):
            return Layout("index", place)
        if place.name not in _INNER and (is_compmusic(place) or is_dhrupad(place) or is_ballroom(place)):
            return _published(place)
    return None
