"""Read Saraga, Carnatic and Hindustani: whole recordings with only the samas (downbeats) annotated."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from avartan.corpora.clip import Clip
from avartan.corpora.datasets.saraga_files import (
    HINDUSTANI_COLUMNS,
    METADATA,
    NO_PULSE,
    SAMAS,
    Metadata,
    Part,
    Track,
)
from avartan.corpora.metadata_tables import normalise_name
from avartan.corpora.sam_annotations import fill_cycles, lay_at, length_class, parse_lay, unaccented
from avartan.corpora.skipped import Skipped
from avartan.errors import AvartanError, InputError, UsageError
from avartan.io.annotations import Annotation, Span
from avartan.io.folders import AUDIO_SUFFIXES, find_files
from avartan.limits import MAX_BEATS
from avartan.tala import COMMON_CARNATIC, Tala, catalogue, commonness, find_tala

# A tanam has a pulse but no tala, so it is neither labelled as having no pulse nor given beats.
_NO_PULSE_LABEL = re.compile(r"\b(alap|slok|shlok|virutt)")
# Saraga's own spellings, and variants that keep the cycle of the tala they are filed under.
_ALIASES = {
    "deshaadi": "adi",
    "tilavada": "tilwada",
    "dipacandi": "deepchandi",
    "jatt": "deepchandi",
    "ikvai": "tintal",
    "adha": "tintal",
}
# Saraga counts adi in two kalai as 64 aksharas or as 32. A cycle of one kalai never lasts this many seconds.
_TWO_KALAI = 9.0
_SLACK = 0.1  # seconds by which a sama may miss the section that it opens or closes


def is_saraga(folder: Path) -> bool:
    """Return whether `folder` is the corpus, one of its concerts or one recording."""
    return any(next(folder.glob(f"{depth}*{SAMAS}"), None) for depth in ("", "*/", "*/*/"))


def track_of(clip: Clip) -> Track:
    return Track(clip.beats.parent, clip.beats.name.removesuffix(SAMAS))


def read_saraga(folder: Path, skipped: Skipped) -> list[Clip]:
    """Return a clip for each Carnatic recording, and for each tala and lay of a Hindustani one."""
    clips: list[Clip] = []
    names: set[str] = set()
    pieces: dict[str, str] = {}
    endings = (SAMAS, METADATA)
    files = find_files(folder, suffixes={".txt", METADATA})
    stems = {(p.parent, p.name.removesuffix(end)) for p in files for end in endings if p.name.endswith(end)}
    for parent, stem in sorted(stems):
        track = Track(parent, stem)
        # The concert and the title, so that the name is the same whichever folder is read.
        name = normalise_name(f"{parent.resolve().parent.name}/{stem}")
        if name in names:
            name = normalise_name((parent / stem).relative_to(folder).as_posix())
        names.add(name)
        try:
            if not track.file(SAMAS).is_file():
                raise InputError("no samas are annotated")
            metadata = track.metadata()
            whole = Clip(
                name,
                _audio(track),
                track.file(SAMAS),
                tala=None,
                bpm=None,
                split=None,
                piece=pieces.setdefault(metadata.recording or name, name),
                artist=metadata.artist,
                recording=metadata.recording,
            )
            clips += list(_clips(whole, track, metadata, skipped))
        except AvartanError as error:
            skipped.add(name, error)
    return clips


def _audio(track: Track) -> Path:
    """Return the mix, and not one of the multitrack files beside it."""
    suffixes = (".mp3", ".mp3.mp3", *sorted(AUDIO_SUFFIXES))
    return next((track.file(end) for end in suffixes if track.file(end).is_file()), track.file(".mp3"))


def _clips(whole: Clip, track: Track, metadata: Metadata, skipped: Skipped) -> Iterator[Clip]:
    listed, tempi, parts = track.samas(), track.tempi(), track.parts()
    samas = np.sort(listed[listed != NO_PULSE])
    if not len(samas):
        # An empty file alone may be work that was never done.
        if not (all(row[0] == NO_PULSE for row in tempi) if tempi else len(listed)):
            raise InputError("the annotation is empty")
        yield replace(whole, marks=fill_cycles([], beats=1, no_pulse=[(0.0, math.inf)]))
    elif tempi and len(tempi[0]) == HINDUSTANI_COLUMNS:
        yield from _sections(whole, samas, tempi, parts, metadata, skipped)
    elif metadata.hindustani:
        raise InputError("no tempo file says where each tala starts")
    elif len(samas) < 2:
        raise InputError("one sama is annotated")
    else:
        tala = _carnatic_tala(metadata.talas, tempi, cycle=float(np.median(np.diff(samas))))
        free = [(part.start, part.end) for part in parts if _NO_PULSE_LABEL.search(unaccented(part.label))]
        yield replace(whole, tala=tala.name, marks=_interpolate_beats(samas, tala, free))


def _interpolate_beats(samas: NDArray[np.float64], tala: Tala, free: Sequence[Span]) -> Annotation:
    annotation = fill_cycles(samas, beats=tala.beats, no_pulse=free, quickens=tala.tradition != "carnatic")
    if len(annotation.times) == len(annotation.sams):
        raise InputError("the samas make no steady cycle")
    return annotation


def _known_talas(names: Sequence[str]) -> list[Tala]:
    talas = []
    for name in names:
        with suppress(UsageError):
            talas.append(find_tala(_ALIASES.get(unaccented(name), name)))
    return talas


def _carnatic_tala(names: Sequence[str], tempi: list[list[float]], *, cycle: float) -> Tala:
    """Return the tala from its name in the metadata and its aksharas in the tempo file, if given."""
    aksharas, nadai = tempi[0][3:] if tempi else (0, 0)
    beats = aksharas / nadai if aksharas > 0 and nadai > 0 else None
    fitting = [tala for tala in _known_talas(names) if beats in (None, tala.beats, 2 * tala.beats)]
    if not names:
        fitting = [tala for tala in map(find_tala, COMMON_CARNATIC) if tala.beats == beats]
    if not fitting or (beats is None and len(set(names)) > 1):
        counted = f"{beats:g} beats" if beats else "nothing"
        raise InputError(f"the metadata says {' and '.join(names) or 'no tala'}, the tempo file {counted}")
    two_kalai = fitting[0].name == "adi" and (beats == 16 or cycle > _TWO_KALAI)
    return find_tala("adi-2kalai") if two_kalai else fitting[0]


def _sections(
    whole: Clip,
    samas: NDArray[np.float64],
    tempi: list[list[float]],
    parts: Sequence[Part],
    metadata: Metadata,
    skipped: Skipped,
) -> Iterator[Clip]:
    """Yield a clip per section. Each starts where the last ends, so an alap stays with the tala after it."""
    free = [(row[4], row[5]) for row in tempi if row[0] == NO_PULSE]
    metred = sorted((row for row in tempi if row[0] != NO_PULSE), key=lambda row: row[4])
    if not metred:
        raise InputError("samas are annotated, and the tempo file says that there is no pulse")
    opening = 0.0
    for number, (bpm, _, _, matras, start, end) in enumerate(metred, 1):
        name = f"{whole.name}#{number}" if len(metred) > 1 else whole.name
        own = samas[(samas >= start - _SLACK) & (samas <= end + _SLACK)]
        span = (max(min(opening, start - _SLACK), 0.0), end + _SLACK if number < len(metred) else math.inf)
        opening = end
        shared = [(min(end, part.end) - max(start, part.start), part.label) for part in parts]
        label = max((each for each in shared if each[0] > 0), default=(0, ""))[1]
        try:
            names = [*re.findall(r"(\S+?)\)", label.replace("(", " ")), *metadata.talas]
            tala = _hindustani_tala(names, matras)
            no_pulse = [(a, b) for a, b in free if a < span[1] and b > span[0]]
            annotation = _interpolate_beats(own, tala, no_pulse)
        except AvartanError as error:
            skipped.add(name, error)
            continue
        lay = parse_lay(label) or lay_at(bpm)
        span_if_cut = span if len(metred) > 1 else None
        yield replace(
            whole,
            name=name,
            tala=tala.name,
            group=length_class(lay),
            lay=lay,
            span=span_if_cut,
            marks=annotation,
        )


def _hindustani_tala(names: Sequence[str], matras: float) -> Tala:
    """Return the first named tala with this many matras, or else the commonest such tala."""
    if not 2 <= matras <= MAX_BEATS or matras % 1:
        raise InputError(f"the tempo file gives a cycle of {matras:g} matras")
    usual = sorted((t for t in catalogue() if t.tradition == "hindustani"), key=commonness, reverse=True)
    return next((t for t in (*_known_talas(names), *usual) if t.beats == matras), find_tala(f"{matras:.0f}"))
