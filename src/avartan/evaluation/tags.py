"""Score the tracker on recordings that are tagged with a tradition or tala, and have no annotated beats."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import TYPE_CHECKING

import numpy as np

from avartan.corpora.datasets.tags_csv import TaggedClip
from avartan.evaluation.metrics.beats import Scores, score_beats
from avartan.io.annotations import Annotation
from avartan.io.tables import Cell, Table
from avartan.pipelines.inputs import read_samples
from avartan.results import Rhythm
from avartan.tala import TalaChoice, find_tala

if TYPE_CHECKING:
    from avartan.pipelines.track import Tracker

EXCERPT_SECONDS = 30


@dataclass(frozen=True)
class TagScores:
    """The tracker's findings on one tagged recording.

    Attributes:
        metered: the seconds that got beats.
        tala, confidence: of the section that is played longest; None if there is no pulse.
        excerpts: the scores of each excerpt, tracked alone, against the whole recording's own beats.
    """

    clip: TaggedClip
    seconds: float
    metered: float
    tala: str | None
    confidence: float | None
    excerpts: Sequence[Scores]

    @property
    def tradition(self) -> str | None:
        return find_tala(self.tala).tradition if self.tala else None


def evaluate_tags(clip: TaggedClip, *, tracker: "Tracker", tala: TalaChoice = None) -> TagScores:
    """Track a recording, given `tala` and none of its tags, and score its excerpts against the whole."""
    rate = tracker.network.features.sample_rate
    samples = read_samples(clip.audio, sample_rate=None, rate=rate)
    whole = tracker.track(samples, sample_rate=rate, tala=tala)
    excerpts = []
    for start, named in excerpt_starts(whole):
        part = samples[start * rate : (start + EXCERPT_SECONDS) * rate]
        found = tracker.track(part, sample_rate=rate, tala=named)
        reference = Annotation(whole.times, whole.positions).cut(start, start + EXCERPT_SECONDS)
        excerpts.append(score_beats(reference, found.times, found.positions))
    metered = sum(section.end - section.start for section in whole.sections if section.tala)
    longest = whole.longest_section
    named_tala, confidence = (longest.tala, longest.confidence) if longest else (None, None)
    return TagScores(clip, whole.duration, metered, named_tala, confidence, excerpts)


def excerpt_starts(whole: Rhythm) -> list[tuple[int, str]]:
    """Return the start and tala of consecutive excerpts, in each section long enough for two."""
    found = []
    for section in whole.sections:
        starts = range(math.ceil(section.start), int(section.end) - EXCERPT_SECONDS + 1, EXCERPT_SECONDS)
        if section.tala and len(starts) > 1:
            found += [(start, section.tala) for start in starts]
    return found


def tag_tables(rows: Sequence[TagScores]) -> list[Table]:
    """Return a table by clip, and one of sums by the tagged tradition and over all clips."""
    by_clip: list[list[Cell]] = [
        [
            *(row.clip.name, row.clip.tradition, row.clip.tala, row.tradition, row.tala, row.confidence),
            *(row.seconds, 100 * row.metered / row.seconds, *_agreement([row])),
        ]
        for row in rows
    ]
    groups = {
        name: [row for row in rows if row.clip.tradition == name]
        for name in sorted({row.clip.tradition for row in rows if row.clip.tradition})
    }
    sums = [[name, *_sums(group)] for name, group in (groups | {"all": list(rows)}).items()]
    agreement = ["excerpts", "excerpt_beat_f", "excerpt_sam_f"]
    tags = ["clip", "tradition", "tala", "found_tradition", "found_tala", "confidence"]
    rights = ["tradition_right", "tradition_tagged", "tala_right", "tala_tagged"]
    return [
        Table("tags-by-clip", "By clip", [*tags, "seconds", "beats_percent", *agreement], by_clip, 5, 2),
        Table(
            "tags-by-tradition",
            "By tradition",
            ["tradition", "clips", "beats_percent", *rights, *agreement],
            sums,
        ),
    ]


def _sums(rows: Sequence[TagScores]) -> list[Cell]:
    traditions = [row.tradition == row.clip.tradition for row in rows if row.clip.tradition]
    talas = [row.tala == row.clip.tala for row in rows if row.clip.tala]
    metered, seconds = np.sum([(row.metered, row.seconds) for row in rows], axis=0).tolist()
    counts = [sum(traditions), len(traditions), sum(talas), len(talas)]
    return [len(rows), 100 * metered / seconds, *counts, *_agreement(rows)]


def _agreement(rows: Sequence[TagScores]) -> list[Cell]:
    excerpts = [scores for row in rows for scores in row.excerpts]
    sams = [scores.sam_f for scores in excerpts if scores.sam_f is not None]
    beats = [scores.beat_f for scores in excerpts]
    return [len(excerpts), fmean(beats) if beats else None, fmean(sams) if sams else None]
