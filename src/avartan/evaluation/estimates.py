"""Find, read and score the beat files that another tracker has written."""

import logging
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np

from avartan.corpora import Clip
from avartan.errors import InputError, UsageError
from avartan.evaluation.corpus import ClipScores, counted_tala
from avartan.evaluation.metrics.beats import annotated_only, score_beats
from avartan.evaluation.metrics.cycles import score_cycles
from avartan.io.annotations import Annotation, read_beats
from avartan.io.folders import find_files
from avartan.io.text import read_text
from avartan.results import Rhythm
from avartan.tala import MAX_BEATS, find_tala

File = str | PathLike[str]
Folders = File | Sequence[File] | Mapping[str, File]

#: Suffix: its rank. Of several files for one recording, that of the lowest rank is read.
_SUFFIXES = {
    ".beats": 0,
    ".beats.txt": 0,  # madmom
    ".audacity.txt": 1,
    ".sv.csv": 2,
    ".svl": 3,
    ".csv": 4,
    ".tsv": 4,
    ".txt": 4,
}
_NUMBERED_BEATS = re.compile(r"(\d+\.\d+\t[1-9]\d*\n)+")
_NO_BEATS = Annotation(np.zeros(0), np.zeros(0, dtype=np.int64))

log = logging.getLogger(__name__)


def name_folders(estimates: Folders | None, *, taken: Sequence[str] = ()) -> dict[str, Path]:
    """Return each folder under the name of its rows: the one given, else its own, else its whole path.

    Args:
        taken: the names of the other rows in the table.
    """
    if isinstance(estimates, Mapping):
        pairs = [(str(name), Path(folder)) for name, folder in estimates.items()]
    else:
        given = [estimates] if isinstance(estimates, str | PathLike) else estimates or []
        pairs = list(dict.fromkeys(map(_split_name, given)))
    short = [name or folder.resolve().name for name, folder in pairs]
    named: dict[str, Path] = {}
    for (name, folder), own in zip(pairs, short, strict=True):
        if not folder.is_dir():
            raise InputError(f"{folder}: {'not a' if folder.exists() else 'no such'} folder of estimates")
        name = name or (own if [*short, *taken].count(own) == 1 else folder.as_posix())
        if name in (*named, *taken):
            raise UsageError(f"{folder}: two rows would be named {name!r}; give it as NAME=DIR")
        named[name] = folder
    return named


def read_estimate(path: Path) -> Annotation:
    """Return the beats in a file, as `read_beats` does, but with no limit on the length of a bar."""
    # Beat This keeps counting while it finds no downbeat, as through a whole alap.
    if _NUMBERED_BEATS.fullmatch(text := read_text(path, strict=False).strip() + "\n"):
        times, positions = np.array(text.split(), dtype=np.float64).reshape(-1, 2).T
        if positions.max() > MAX_BEATS and (np.diff(times) > 0).all():
            return Annotation(times, np.where(positions > MAX_BEATS, 0, positions).astype(np.int64))
    return read_beats(path)


class Estimates:
    """One tracker's beats for the recordings of `clips`, in seconds from the start of each audio file.

    A file that is missing or unreadable counts as no beats, so that it cannot raise a mean.

    Args:
        name: of the tracker's rows.
        corpus: the clips of every split, so that a file is not taken for that of a namesake.

    Attributes:
        failures: a line for each such file.
    """

    def __init__(self, name: str, folder: Path, *, clips: Sequence[Clip], corpus: Sequence[Clip]) -> None:
        self.name, self.failures = name, list[str]()
        files = _match_files(folder, clips=clips, corpus=corpus)
        self._beats: dict[Path, Annotation] = {}
        for clip in {clip.audio: clip for clip in clips if len(clip.annotation().times)}.values():
            try:
                self._beats[clip.audio] = _read_for(clip, files.get(clip.audio, []), folder)
            except InputError as error:
                self.failures.append(f"{error}; scored as no beats")
                log.error("%s", self.failures[-1])
        counted = [_has_positions(beats) for beats in self._beats.values() if len(beats.times)]
        self._finds_sams = any(counted) or not counted
        if any(counted) and (bare := sum(beats.positions is None for beats in self._beats.values())):
            log.warning("%s: %d file(s) hold times alone, and are not in the mean of sam F", folder, bare)

    def score(
        self, clip: Clip, *, tala: str | None = None, cycle_tolerance: bool = False
    ) -> list[ClipScores]:
        """Score one clip as `evaluate_clip` does. Beats without positions get no sam scores."""
        reference = replace(clip, tala=clip.tala or tala).excerpt_annotation()
        if not len(reference.times):
            return []
        tala = clip.tala or tala or counted_tala(reference)
        found = self._beats.get(clip.audio, _NO_BEATS)
        found = found.cut(*clip.span) if clip.span else found
        has_sams = self._finds_sams and found.positions is not None
        scores = annotated_only(score_beats(reference, found.times, found.positions), reference)
        cycles = None
        if cycle_tolerance:
            positions = np.zeros(len(found.times), np.int64) if found.positions is None else found.positions
            rhythm = Rhythm(found.times, positions, (), float(reference.times[-1]))
            cycles = score_cycles(reference, rhythm, beats=find_tala(tala).beats)
            if not has_sams:
                cycles = replace(cycles, precision=None, recall=None, sam_f=None, information_gain=None)
        return [
            ClipScores(
                self.name, clip.name, tala, scores if has_sams else replace(scores, sam_f=None), cycles
            )
        ]


def _split_name(given: File) -> tuple[str, Path]:
    """Split `NAME=DIR`, unless that is a folder's own name, as in a Hydra sweep."""
    if isinstance(given, str) and not Path(given).is_dir():
        name, _, folder = given.partition("=")
        if name and folder:
            return name, Path(folder).expanduser()  # a shell leaves ~ alone after =
    return "", Path(given)


def _has_positions(beats: Annotation) -> bool:
    return beats.positions is not None and bool(beats.positions.any())


def _read_for(clip: Clip, files: Sequence[Path], folder: Path) -> Annotation:
    if not files:
        raise InputError(f"{folder / _recording(clip)}.beats: no such estimate")
    if len(files) > 1:
        raise InputError(f"{files[0]}: {files[1]} could be the estimate for {clip.name} too")
    times = (beats := read_estimate(files[0])).times
    if len(times) > 2 and not (times % 1).any() and times[-1] > 4 * clip.annotation().times[-1]:
        raise InputError(f"{files[0]}: {times[-1]:.0f} seems to count frames; give the times in seconds")
    return beats


def _match_files(folder: Path, *, clips: Sequence[Clip], corpus: Sequence[Clip]) -> dict[Path, list[Path]]:
    """Return the best files for each recording; more than one is a tie."""
    files = find_files(folder, suffixes={Path(f"x{suffix}").suffix for suffix in _SUFFIXES})
    annotations = {clip.beats.resolve() for clip in (*corpus, *clips)}
    recordings = {clip.audio: clip for clip in (*clips, *corpus)}
    by_stem: dict[str, list[Clip]] = defaultdict(list)
    for clip in recordings.values():
        for stem in set(map(_folded, _stems(clip))):
            by_stem[stem].append(clip)

    def match(paths: Sequence[Path]) -> dict[Path, list[Path]]:
        ranked: dict[Path, dict[Path, tuple[int, ...]]] = defaultdict(dict)
        for path in paths:
            suffix = next(suffix for suffix in _SUFFIXES if path.name.lower().endswith(suffix))
            parts = _folded(path.relative_to(folder).as_posix()[: -len(suffix)]).split("/")
            fits = {clip.audio: _fit(parts, clip) for clip in by_stem.get(parts[-1], [])}
            best = [audio for audio, fit in fits.items() if fit == max(fits.values())]
            if len(best) == 1:
                ranked[best[0]][path] = (*fits[best[0]], -_SUFFIXES[suffix])
            elif best:
                names = " or ".join(_recording(recordings[audio]) for audio in best[:2])
                log.warning("%s: not read, since it could be for %s; use the corpus's folders", path, names)
        return {
            clip.audio: [path for path, rank in own.items() if rank == max(own.values())]
            for clip in clips
            if (own := ranked.get(clip.audio))
        }

    # Estimates may lie beside the annotations, which must not stand in for those that are missing.
    if found := match([path for path in files if path.resolve() not in annotations]):
        return found
    if found := match([path for path in files if path.resolve() in annotations]):
        log.warning("%s: these are the corpus's own annotations, scored against themselves", folder)
        return found
    raise InputError(
        f"{folder}: no estimate for any clip; expected files such as {_recording(clips[0])}.beats"
    )


def _recording(clip: Clip) -> str:
    """The clip's name, less the number of an excerpt."""
    return re.sub(r"#\d+$", "", clip.name) if clip.span else clip.name


def _stems(clip: Clip) -> Iterator[str]:
    """What a tracker may call its output for this recording."""
    audio = clip.audio
    yield from (audio.stem, audio.name, _recording(clip).rpartition("/")[2])
    # `avartan track` names recordings so if they share a stem.
    for stem in (audio.stem, f"{audio.parent.name}-{audio.stem}"):
        yield from (stem, f"{stem}-{audio.suffix[1:]}")


def _fit(parts: list[str], clip: Clip) -> tuple[int, int, int]:
    """Rank a file's path for a clip: it is the clip's name, ends with that, or shares folders with it."""
    name = _folded(_recording(clip)).split("/")
    folders = {*name[:-1], *map(_folded, clip.audio.parent.parts)}
    return parts == name, len(name) * (parts[-len(name) :] == name), len(folders & {*parts[:-1]})


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()
