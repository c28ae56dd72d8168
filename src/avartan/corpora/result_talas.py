"""The talas of recordings whose `.beats` file has the JSON result of `avartan track` beside it."""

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
    """Give a clip with no tala that of its result. A recording in several talas gives a clip for each."""
    return [part for clip in clips for part in (None if clip.tala else _parts(clip)) or [clip]]


def _parts(clip: Clip) -> list[Clip] | None:
    if (rhythm := _result(clip)) is None:
        return None
    played = [section for section in rhythm.sections if section.tala]
    runs = [(str(tala), next(run).start) for tala, run in groupby(played, key=lambda section: section.tala)]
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
            if not _counts(part.excerpt_annotation(), tala.beats):
                log.warning(
                    "%s: does not count %s, so the result beside it is not used", clip.beats, tala.name
                )
                return None
            parts.append(replace(part, tala=tala.name))
    except AvartanError:  # a faulty annotation is reported when it is used
        return None
    return parts


def _counts(marks: Annotation, beats: int) -> bool:
    """Someone may have corrected the beats to another tala. Less than a cycle may stop short of its end."""
    highest = 0 if marks.positions is None else int(marks.positions.max(initial=0))
    return highest in (0, 1, beats) or len(marks.times) <= highest < beats


def _result(clip: Clip) -> Rhythm | None:
    stem = clip.beats.stem
    for name in (f"{stem}.track", stem):
        with suppress(AvartanError):  # there is none, or it is another program's
            if isinstance(result := load_result(clip.beats.with_name(JSON.file_name(name))), Rhythm):
                return result
    return None
