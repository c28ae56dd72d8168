"""Tracking the clips of a corpus with several methods, and averaging their scores."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from statistics import fmean
from typing import TYPE_CHECKING, Any

import numpy as np

from avartan.corpora import Clip
from avartan.errors import InputError
from avartan.evaluation.metrics import Scores, score_beats
from avartan.io.annotations import Annotation, read_beats

if TYPE_CHECKING:
    from avartan.pipelines.track import Tracker

OVERALL = "all"
TIMES_ONLY_TALA = "4"

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class ClipScores:
    method: str
    clip: str
    tala: str
    scores: Scores


@dataclass(frozen=True)
class MeanScores:
    """The mean over the clips of one tala, or over all of them if `tala` is `OVERALL`."""

    method: str
    tala: str
    clips: int
    scores: Scores


def evaluate_clip(
    clip: Clip,
    *,
    tracker: "Tracker",
    methods: Sequence[str] = ("default",),
    tala: str | None = None,
    known_tempo: bool = False,
    known_sam: bool = False,
) -> list[ClipScores]:
    """Score each method on one clip, from a single pass of the network. A clip with no pulse gives nothing.

    Args:
        tala: used if the clip names none. Failing both, the cycle is the annotation's highest position.
        known_tempo: also tell the tracker the clip's bpm or, if it has none, its annotation's median tempo.
        known_sam: also tell it the first sam, if one is marked.
    """
    reference = read_beats(clip.beats)
    if not len(reference.times):
        log.warning("%s: left out, since it marks no beats", clip.beats)
        return []
    tala = clip.tala or tala or counted_tala(reference)
    bpm = (clip.bpm or _median_tempo(reference, clip)) if known_tempo else None
    hints: dict[str, Any] = {"tala": tala, "bpm": bpm}
    if known_sam and reference.positions is not None:
        hints["sams"] = reference.times[reference.positions == 1][:1].tolist()
    activations = cache(partial(tracker.activations, clip.audio, tala=tala))
    rows = []
    for method in methods:
        if tracker.observes(method) == "flux":
            rhythm = tracker.track(clip.audio, method=method, **hints)
        else:
            rhythm = tracker.decode(activations(), method=method, **hints)
        rows.append(
            ClipScores(method, clip.name, tala, score_beats(reference, rhythm.times, rhythm.positions))
        )
    return rows


def summarise(rows: Sequence[ClipScores]) -> list[MeanScores]:
    """For each method, the mean of each tala and then of all clips. Every clip weighs the same."""
    means = []
    for method in dict.fromkeys(row.method for row in rows):
        own = [row for row in rows if row.method == method]
        for tala in (*sorted({row.tala for row in own}), OVERALL):
            group = [row.scores for row in own if tala in (row.tala, OVERALL)]
            means.append(MeanScores(method, tala, len(group), mean_scores(group)))
    return means


def mean_scores(scores: Iterable[Scores]) -> Scores:
    """The mean of each score; that of sam F is over the clips that have one."""
    group = list(scores)
    sams = [each.sam_f for each in group if each.sam_f is not None]
    return Scores(
        beat_f=fmean(each.beat_f for each in group),
        sam_f=fmean(sams) if sams else None,
        cmlt=fmean(each.cmlt for each in group),
        amlt=fmean(each.amlt for each in group),
        information_gain=fmean(each.information_gain for each in group),
    )


def counted_tala(reference: Annotation) -> str:
    """The cycle of a clip that names no tala: its highest position, or four if it counts no beats."""
    highest = 0 if reference.positions is None else int(reference.positions.max(initial=0))
    return str(highest) if highest > 1 else TIMES_ONLY_TALA


def _median_tempo(reference: Annotation, clip: Clip) -> float:
    if len(reference.times) < 2:
        raise InputError(f"{clip.beats}: one beat gives no tempo")
    return 60 / float(np.median(np.diff(reference.times)))
