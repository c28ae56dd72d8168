"""Read what has been checked in the workbench as a corpus. Everything unchecked is masked."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import groupby, pairwise
from pathlib import Path

import numpy as np

from avartan.corpora.clip import Clip
from avartan.corpora.datasets.audio_folder import plain_clip
from avartan.corpora.datasets.dhrupad import Performance
from avartan.corpora.skipped import Skipped
from avartan.errors import AvartanError, InputError
from avartan.exports import BEATS, JSON
from avartan.exports.provenance import read_hidden_record
from avartan.io.annotations import Annotation, Span, format_beats, read_beats
from avartan.io.corrections import SUFFIX, Corrections, Fixed, corrections_path, read_corrections
from avartan.io.folders import find_files
from avartan.io.results import load_result
from avartan.io.text import read_text
from avartan.results import Rhythm
from avartan.segmentation import Segmentation

#: Seconds of unchecked audio that a clip keeps on either side, for the network and the decoder to settle in.
CONTEXT_SECONDS = 60.0
_SAME_RUN_SECONDS = 5.0  # between the files of one run of `track`
_EXPORTED_SHARE = 1 / 3  # of a file's beats, equal to the tracker's to the millisecond; few of a person's are
_CLEAR_SECONDS = 0.15  # from an unchecked beat: more than a target's window, or a score's tolerance

#: Each recording that has a corrections file, with its content; None if that cannot be read.
Corrected = Mapping[Path, Corrections | None]

log = logging.getLogger(__name__)


def corrected_recordings(folder: Path) -> list[Path]:
    """Return the recordings under `folder` that have a corrections file. They need not be there."""
    try:
        files = find_files(folder, suffixes={".json"})
    except InputError:  # an index can do without an unreadable folder, and any other reader reports it
        return []
    return [path.with_name(path.name.removesuffix(SUFFIX)) for path in files if path.name.endswith(SUFFIX)]


def read_all(folder: Path, skipped: Skipped | None) -> Corrected:
    """Return each recording's corrections. An unreadable file is an error, unless `skipped` can take it."""
    found: dict[Path, Corrections | None] = dict.fromkeys(corrected_recordings(folder))
    for audio in found:
        try:
            found[audio] = read_corrections(audio)
        except InputError as error:
            if skipped is None:
                raise
            skipped.add(audio.name, error)
    return found


def has_checked_cycles(folder: Path) -> bool:
    found = filter(None, read_all(folder, Skipped()).values())
    return any(corrections.kind == "track" and corrections.fixed.checked for corrections in found)


def with_checked(clips: list[Clip], corrected: Corrected, folder: Path) -> list[Clip]:
    """Add the checked clips. They replace another annotation of their recording, and keep its split."""
    for audio, corrections in corrected.items():
        if corrections is None or not corrections.fixed.checked:
            continue
        others = [clip for clip in clips if clip.audio.resolve() == audio.resolve()]
        whole = plain_clip(audio, corrections_path(audio), folder)
        if others:
            whole = replace(others[0], name=whole.name, audio=audio)
        elif any(clip.piece == whole.piece for clip in clips):  # kriti.mp3 beside kriti.wav
            whole = replace(whole, name=whole.name + audio.suffix)
        if own := _clips(whole, corrections):
            if others:
                log.warning("%s: not read, since %s has checked cycles", others[0].beats, own[0].beats.name)
            clips = [clip for clip in clips if clip not in others] + own
    return clips


def _clips(whole: Clip, corrections: Corrections) -> list[Clip]:
    """Return a clip for each tala of a recording, and for each group of checked spans that lie far apart.

    Args:
        whole: the recording, with the name, piece and split that its clips get.
    """
    if not isinstance(rhythm := corrections.tracked, Rhythm):
        return []
    parts = list(_parts(rhythm, corrections.fixed.checked))
    return [
        replace(
            whole,
            name=f"{whole.name}#{number}" if len(parts) > 1 else whole.name,
            beats=corrections_path(whole.audio),
            tala=tala,
            bpm=None,
            span=None if span == (0, rhythm.duration) else span,
            marks=annotation,
        )
        for number, (tala, span, annotation) in enumerate(parts, 1)
    ]


def checked_performances(folder: Path) -> list[Performance]:
    """Return the checked sections of each Dhrupad recording that was segmented in the workbench."""
    found = []
    for audio, corrections in read_all(folder, Skipped()).items():
        name = audio.with_suffix("").relative_to(folder).as_posix()
        if corrections and isinstance(segmentation := corrections.tracked, Segmentation):
            sections = {
                f"{name}_{number}": each
                for number, each in enumerate(segmentation.sections)
                if corrections.is_checked(each.start, each.end) and None not in each.ratios
            }
            if sections:
                found.append(Performance(name, sections, audio=audio if audio.is_file() else None))
    return found


def is_estimate(beats: Path, corrections: Corrections | None) -> bool:
    """Return whether a `.beats` file is as `avartan track` wrote it, or as the workbench exported it."""
    results: list[object] = [corrections.tracked] if corrections else []
    for stem in (beats.stem, f"{beats.stem}.track"):
        with suppress(AvartanError, RecursionError):  # there is none, or it is another program's
            results.append(load_result(beats.with_name(JSON.file_name(stem))))
    with suppress(InputError, OSError):
        cells = read_text(beats).split()
        if any(cells == format_beats(r.times, r.positions).split() for r in results if isinstance(r, Rhythm)):
            return True
        if corrections and corrections.fixed != Fixed() and isinstance(rhythm := corrections.tracked, Rhythm):
            times = read_beats(beats).times
            if np.isin(times, rhythm.times).sum() > _EXPORTED_SHARE * len(times):
                log.warning("%s: not read, since it seems to be an export from before later edits", beats)
                return True
        # A run that writes no JSON leaves this record instead.
        record = beats.with_name(f".{beats.stem}.track")
        if BEATS.suffix in read_hidden_record(record):
            return beats.stat().st_mtime <= record.stat().st_mtime + _SAME_RUN_SECONDS
    return False


def _parts(rhythm: Rhythm, checked: Sequence[Span]) -> Iterator[tuple[str | None, Span, Annotation]]:
    metred = [section for section in rhythm.sections if section.tala]
    runs = [(tala, next(run).start) for tala, run in groupby(metred, key=lambda section: section.tala)]
    edges = [0.0, *(start for _, start in runs[1:]), rhythm.duration]
    for tala, (start, end) in zip([tala for tala, _ in runs] or [None], pairwise(edges), strict=True):
        for group in _near_each_other(_inside(checked, start, end)):
            annotation = _annotation(rhythm, group)
            if len(annotation.times) > 1:
                span = (max(group[0][0] - CONTEXT_SECONDS, start), min(group[-1][1] + CONTEXT_SECONDS, end))
                yield tala, span, annotation
            else:  # with no beats, the whole of a clip counts as annotated, so it gets no context
                for span in annotation.no_pulse:
                    yield None, span, Annotation(rhythm.times[:0], rhythm.positions[:0], no_pulse=(span,))


def _annotation(rhythm: Rhythm, checked: Sequence[Span]) -> Annotation:
    known = np.zeros(len(rhythm.times), dtype=bool)
    boundaries = {section.start for section in rhythm.sections}
    for start, end in checked:
        known |= (rhythm.times >= start) & (rhythm.times < end if end in boundaries else rhythm.times <= end)
    alaps = [(section.start, section.end) for section in rhythm.sections if not section.has_pulse]
    times = rhythm.times[known]
    # A gap's ends are taken for annotated beats, so one that lies on an unchecked beat must move clear of it.
    gaps = tuple(
        (
            float(times[times <= start].max(initial=start - _CLEAR_SECONDS)),
            float(times[times >= end].min(initial=end + _CLEAR_SECONDS)),
        )
        for (_, start), (end, _) in pairwise(checked)
    )
    return Annotation(
        times,
        rhythm.positions[known],
        gaps=gaps,
        no_pulse=tuple(span for alap in alaps for span in _inside(checked, *alap)),
    )


def _inside(spans: Sequence[Span], start: float, end: float) -> list[Span]:
    return [(max(first, start), min(last, end)) for first, last in spans if first < end and last > start]


def _near_each_other(spans: Sequence[Span]) -> list[list[Span]]:
    groups: list[list[Span]] = []
    for span in spans:
        if not groups or span[0] - groups[-1][-1][1] > 2 * CONTEXT_SECONDS:
            groups.append([])
        groups[-1].append(span)
    return groups
