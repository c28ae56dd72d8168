"""Read a corpus listed in an `index.csv`, with the columns `audio, beats, tala, bpm, split, piece`.

It may also have `artist`, `group` and `lay`. Paths are relative to the index.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePosixPath

from avartan.corpora.clip import Clip
from avartan.corpora.listing import locate, read_listing
from avartan.corpora.sam_annotations import parse_lay
from avartan.errors import InputError
from avartan.io.text import parse_number
from avartan.limits import FASTEST_BPM
from avartan.tala import find_tala

COLUMNS = ("audio", "beats", "tala", "bpm", "split", "piece")


def read_index(path: Path, *, skip_faulty: bool = False) -> list[Clip]:
    """Read one index. Only `audio` is required, and `beats` defaults to the file beside the audio."""
    return read_listing(path, partial(_clip, folder=path.parent), columns=COLUMNS, skip_faulty=skip_faulty)


def read_indexes(indexes: Sequence[Path], folder: Path, *, skip_faulty: bool = False) -> list[Clip]:
    """Read several indexes under `folder`, naming the clips by their paths from it."""
    clips: dict[Path, Clip] = {}
    for index in indexes:
        prefix = "".join(f"{part}/" for part in index.parent.relative_to(folder).parts)
        for own in read_index(index, skip_faulty=skip_faulty):
            # A piece that an index names may go on in another, as from train/ to test/.
            clip = replace(own, name=prefix + own.name, piece=prefix * (own.piece == own.name) + own.piece)
            key = clip.audio.resolve() if len(indexes) > 1 else clip.audio
            if (other := clips.setdefault(key, clip)).split != clip.split:
                raise InputError(f"{index}: {clip.name} is also listed as {other.name}, in another split")
    return list(clips.values())


def _clip(row: dict[str, str], audio: PurePosixPath, *, folder: Path) -> Clip:
    name = str(audio.with_suffix(""))
    return Clip(
        name=name,
        audio=locate(folder, str(audio)),
        beats=locate(folder, row.get("beats", f"{name}.beats").replace("\\", "/")),
        tala=find_tala(row["tala"]).name if "tala" in row else None,
        bpm=_bpm(row["bpm"]) if "bpm" in row else None,
        split=row["split"].casefold() if "split" in row else None,
        piece=re.sub(r"\s+", " ", row.get("piece", name)),
        artist=row.get("artist"),
        group=row.get("group"),
        lay=parse_lay(row.get("lay", "")),
    )


def _bpm(cell: str) -> float:
    bpm = parse_number(cell)
    if bpm is None or not 0 < bpm <= FASTEST_BPM:
        raise InputError(f"{cell!r} is not a tempo in beats a minute")
    return bpm
