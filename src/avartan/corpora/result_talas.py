"""Take a clip's tala from the JSON result of `avartan track` that lies beside its `.beats` file."""

import logging
from contextlib import suppress
from dataclasses import replace
from itertools import groupby

from avartan.corpora.clip import Clip
from avartan.errors import AvartanError
from avartan.exports import JSON
from avartan.io.annotations import Annotation
from avartan.io.results import load_result
from avartan.results import Rhythm
from avartan.tala import find_tala

log = logging.getLogger(__name__)


def with_result_talas(clips: list[Clip]) -> list[Clip]:
    """Fill in missing talas from results. A recording in several talas becomes one clip for each."""
    return [part for clip in clips for part in (None if clip.tala else _split_by_tala(clip)) or [clip]]


def _split_by_tala(clip: Clip) -> list[Clip] | None:
    if (rhythm := _read_result(clip)) is None:
        return None
    metred = [section for section in rhythm.sections if section.tala]
    runs = [(str(tala), next(run).start) for tala, run in groupby(metred, key=lambda section: section.tala)]
    # A sam on a boundary belongs to the later tala.
    starts = [0.0, *(start - 0.001 for _, start in runs[1:]), rhythm.duration]
    parts = []
    try:
        for number, (name, _) in enumerate(runs):
            tala, part = find_tala(name), clip
            if len(runs) > 1:
                part = replace(
                    clip, name=f"{clip.name}#{number + 1}", span=(starts[number], starts[number + 1])
                )
            if not _fits_cycle(part.excerpt_annotation(), tala.beats):
                log.warning(
                    "%s: does not count %s, so the result beside it is not used", clip.beats, tala.name
                )
                return None
            parts.append(replace(part, tala=tala.name))
    except AvartanError:  # a faulty annotation is reported when it is used
        return None
    return parts


def _fits_cycle(annotation: Annotation, beats: int) -> bool:
    """Return whether the positions fit a cycle of `beats`: the file may have been edited to another tala."""
    highest = annotation.highest_position
    return highest in (0, 1, beats) or len(annotation.times) <= highest < beats  # or under one cycle


def _read_result(clip: Clip) -> Rhythm | None:
    stem = clip.beats.stem
    for name in (f"{stem}.track", stem):
        with suppress(AvartanError):  # there is none, or it is another program's
            if isinstance(result := load_result(clip.beats.with_name(JSON.file_name(name))), Rhythm):
                return result
    return None
