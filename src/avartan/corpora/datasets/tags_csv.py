"""Read `tags.csv`: recordings with weak labels, such as tradition and tala, and no beat annotation."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from pathlib import Path, PurePosixPath
from typing import get_args

from avartan.corpora.listing import INDEX_FILE, find_listings, locate, read_listing
from avartan.corpora.metadata_tables import normalise_name
from avartan.errors import InputError, UsageError
from avartan.io.folders import find_recordings
from avartan.tala import Tradition, find_tala

TAGS_FILE = "tags.csv"
COLUMNS = ("audio", "split", "tradition", "tala", "artist", "source")
_INCOMPATIBLE = ({"carnatic", "hindustani"}, {"carnatic", "dhrupad"})


@dataclass(frozen=True)
class TaggedClip:
    """A recording and its tags, each of which is None where it is not known."""

    name: str
    audio: Path
    split: str | None = None
    tradition: str | None = None
    tala: str | None = None
    artist: str | None = None
    source: str | None = None

    def matches(self, names: Sequence[str]) -> bool:
        """Return whether one of `names` is this clip's name, artist, source, tradition or tala."""
        own = {_key(tag) for tag in (self.name, self.artist, self.source, self.tradition, self.tala) if tag}
        return not own.isdisjoint(map(_key, names))


def is_tagged(folder: str | Path) -> bool:
    return (Path(folder) / TAGS_FILE).is_file()


def read_tags(folder: str | Path, *, skip_faulty: bool = False) -> list[TaggedClip]:
    """Read the folder's `tags.csv`. Only `audio` is required; a tala implies its tradition."""
    folder = Path(folder).expanduser()
    if not is_tagged(folder):
        raise InputError(f"{folder}: has no {TAGS_FILE}, with the columns {', '.join(COLUMNS)}")
    return read_tags_file(folder / TAGS_FILE, skip_faulty=skip_faulty)


def read_tags_file(path: Path, *, skip_faulty: bool = False) -> list[TaggedClip]:
    return read_listing(path, partial(_clip, folder=path.parent), columns=COLUMNS, skip_faulty=skip_faulty)


def unlisted(folder: Path, clips: Sequence[TaggedClip]) -> list[Path]:
    """Return the recordings under `folder` that are not among `clips`."""
    return sorted(set(find_recordings(folder)) - {clip.audio for clip in clips})


def find_tagged(folder: str | Path) -> list[TaggedClip]:
    """Return the rows of the folder's `tags.csv`, or else its recordings, with the splits of any listing."""
    folder = Path(folder).expanduser()
    # An index has the same columns for audio, split, tala and artist.
    listings = [path for name in (TAGS_FILE, INDEX_FILE) for path in find_listings(folder, name)]
    rows = {path: read_tags_file(path, skip_faulty=True) for path in listings}
    # A recording that any listing holds out is never trained on.
    splits = {
        clip.audio: clip.split
        for name in ("val", "test")
        for clip in chain(*rows.values())
        if clip.split == name
    }
    listed = list(chain(*rows.values()))
    if is_tagged(folder):
        listed = rows.get(folder / TAGS_FILE) or read_tags(folder, skip_faulty=True)
    rest = (
        path
        for path in find_recordings(folder)
        if not any(path.is_relative_to(each.parent) for each in listings)
    )
    return [
        *{clip.audio: replace(clip, split=splits.get(clip.audio, clip.split)) for clip in listed}.values(),
        *(TaggedClip(path.stem, path) for path in rest),
    ]


def tagged_split(
    clips: Sequence[TaggedClip], split: str, *, held_out: Sequence[str] = ()
) -> list[TaggedClip]:
    """Return the clips of `train`, `val` or `test`. Rows default to `train`; `held_out` moves some to `val`.

    Args:
        held_out: artists, sources or clip names. One list may serve several folders.
    """
    if isinstance(held_out, str):
        raise UsageError(f"held_out is a list of artists or sources, such as [{held_out}]")

    def split_of(clip: TaggedClip) -> str:
        given = clip.split or "train"
        return "val" if given == "train" and clip.matches(held_out) else given

    return [clip for clip in clips if split_of(clip) == split]


def _key(name: str) -> str:
    return normalise_name(str(name)).casefold()


def _clip(row: dict[str, str], audio: PurePosixPath, *, folder: Path) -> TaggedClip:
    tala = find_tala(row["tala"]) if "tala" in row else None
    tradition = row.get("tradition", "").casefold() or None
    if tradition not in (None, *get_args(Tradition)):
        raise InputError(f"{row['tradition']!r} is no tradition: use {', '.join(get_args(Tradition))}")
    if tala and tradition and {tala.tradition, tradition} in _INCOMPATIBLE:
        raise InputError(f"{tala.name} is a {tala.tradition} tala, but the tradition is {tradition}")
    return TaggedClip(
        name=str(audio.with_suffix("")),
        audio=locate(folder, str(audio)),
        split=row["split"].casefold() if "split" in row else None,
        tradition=tradition or (tala.tradition if tala and tala.tradition != "other" else None),
        tala=tala.name if tala else None,
        artist=row.get("artist"),
        source=row.get("source"),
    )
