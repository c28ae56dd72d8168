"""Run Avartan's methods on the clips of a corpus, score them, and average the scores."""

import logging
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from statistics import fmean
from typing import TYPE_CHECKING, Any

import numpy as np

from avartan.corpora import Clip
from avartan.errors import InputError, UsageError
from avartan.evaluation.metrics.beats import Scores, annotated_only, score_beats
from avartan.evaluation.metrics.cycles import CycleScores, mean_cycle_scores, score_cycles
from avartan.evaluation.metrics.descriptors import DescribedClip
from avartan.io.annotations import Annotation
from avartan.io.audio import load_native_audio
from avartan.pipelines.akshara import AKSHARA_METHODS, SAMPLE_RATE, AksharaAnalysis, Estimate
from avartan.pipelines.describe import describe
from avartan.pipelines.inputs import read_samples
from avartan.tala import find_tala

if TYPE_CHECKING:
    from avartan.pipelines.track import Tracker

OVERALL = "all"
ANY_TALA = "any"
TIMES_ONLY_TALA = "4"

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class ClipScores:
    """One method's scores on one clip."""

    method: str
    clip: str
    tala: str
    scores: Scores
    cycle_scores: CycleScores | None = None
    #: The tala that the method recognised, if it had to and the true one is known; "-" is no pulse.
    named: str | None = None


@dataclass(frozen=True)
class MeanScores:
    """The mean over the clips of one tala, or over all of them if `tala` is `OVERALL`."""

    method: str
    tala: str
    clips: int
    scores: Scores
    cycle_scores: CycleScores | None = None


def evaluate_clip(
    clip: Clip,
    *,
    tracker: "Tracker",
    methods: Sequence[str] = ("default",),
    tala: str | None = None,
    known_tempo: bool = False,
    known_sam: bool = False,
    cycle_tolerance: bool = False,
    choose: str | None = None,
) -> list[ClipScores]:
    """Score each method on one clip, from a single pass of the network. A clip with no pulse gives nothing.

    Where only the sams (downbeats) are annotated, the beat scores are NaN.

    Args:
        tala: used if the clip names none. Failing both, the cycle is the annotation's highest position.
        known_tempo: give the tracker the clip's bpm or, if it has none, its annotation's median tempo.
        known_sam: give it the first annotated sam, if there is one.
        cycle_tolerance: also give `cycle_scores`. Those of a random baseline are the mean of its draws.
        choose: candidate talas to recognise it among, comma-separated, or `ANY_TALA`.
    """
    if choose and (unable := [method for method in methods if method in AKSHARA_METHODS]):
        raise UsageError(f"method {unable[0]} cannot choose a tala: leave out --choose")
    if known_sam and (unable := [method for method in methods if method in AKSHARA_METHODS]):
        raise UsageError(f"method {unable[0]} takes no sam: leave out --known-sam")
    reference = replace(clip, tala=clip.tala or tala).excerpt_annotation()
    if not len(reference.times):
        log.warning("%s: left out, since it has no beats", clip.beats)
        return []
    recognises = bool(choose and (clip.tala or tala))
    tala = clip.tala or tala or counted_tala(reference)
    bpm = (clip.bpm or _median_tempo(reference, clip)) if known_tempo else None
    hints: dict[str, Any] = {"tala": tala, "bpm": bpm}
    if choose:
        hints["tala"] = None if choose == ANY_TALA else choose
    if known_sam and reference.positions is not None:
        hints["sams"] = reference.times[reference.positions == 1][:1].tolist()
    audio, rate = _excerpt(clip) if clip.span else (clip.audio, None)
    activations = cache(partial(tracker.activations, audio, tala=tala, sample_rate=rate))
    analysis = cache(partial(_analyse, audio, sample_rate=rate, tala=tala, bpm=bpm))
    rows = []
    for method in methods:
        draws: Iterator[Estimate] = iter(())
        if method in AKSHARA_METHODS:
            draws = analysis().estimates(method, seed=tracker.seed)
            first = next(draws)
        elif choose or tracker.observes(method) == "flux":
            first = Estimate(tracker.track(audio, sample_rate=rate, method=method, **hints))
        else:
            first = Estimate(tracker.decode(activations(), method=method, **hints))
        reference.check_within(first.rhythm.duration, name=clip.beats)
        scores = annotated_only(score_beats(reference, first.rhythm.times, first.rhythm.positions), reference)
        cycle_scores = _score_draws(reference, [first, *draws], tala=tala) if cycle_tolerance else None
        section = first.rhythm.longest_section if recognises else None
        named = (section.tala if section else "-") if recognises else None
        rows.append(ClipScores(method, clip.name, tala, scores, cycle_scores, named))
    return rows


def summarise(rows: Sequence[ClipScores]) -> list[MeanScores]:
    """Return each method's mean for each tala, and then over all clips. Every clip weighs the same."""
    means = []
    for method in dict.fromkeys(row.method for row in rows):
        own = [row for row in rows if row.method == method]
        for tala in (*sorted({row.tala for row in own}), OVERALL):
            group = [row for row in own if tala in (row.tala, OVERALL)]
            scores = mean_scores(row.scores for row in group)
            cycles = [row.cycle_scores for row in group if row.cycle_scores]
            cycle_scores = mean_cycle_scores(cycles) if cycles else None
            means.append(MeanScores(method, tala, len(group), scores, cycle_scores))
    return means


def mean_scores(scores: Iterable[Scores]) -> Scores:
    """Return the mean of each score, over the clips that have it."""
    group = list(scores)
    sams = [each.sam_f for each in group if each.sam_f is not None]
    return Scores(
        beat_f=_nan_mean(each.beat_f for each in group),
        sam_f=fmean(sams) if sams else None,
        cmlt=_nan_mean(each.cmlt for each in group),
        amlt=_nan_mean(each.amlt for each in group),
        information_gain=_nan_mean(each.information_gain for each in group),
    )


def describe_clip(clip: Clip, *, tala: str | None = None, device: str = "auto") -> DescribedClip | None:
    """Return `avartan.describe` of a clip with its annotated values; None if it has no pulse or known cycle.

    Args:
        tala: used if the clip names none. Failing both, the cycle is the annotation's highest position.
    """
    reference = clip.excerpt_annotation()
    if not len(reference.times):
        log.warning("%s: left out, since it has no beats", clip.beats)
        return None
    if not (clip.tala or tala or (reference.positions is not None and reference.positions.max() > 1)):
        log.warning("%s: left out, since it has no tala and counts no beats: give --tala", clip.beats)
        return None
    cycle = find_tala(clip.tala or tala or counted_tala(reference))
    bpm = clip.bpm or _median_tempo(reference, clip)
    audio, rate = _excerpt(clip) if clip.span else (clip.audio, None)
    return DescribedClip(clip.name, describe(audio, sample_rate=rate, device=device), bpm, cycle.beats)


def counted_tala(reference: Annotation) -> str:
    """Return the tala of a clip that names none: its highest position, or 4 if it has no positions."""
    highest = 0 if reference.positions is None else int(reference.positions.max(initial=0))
    return str(highest) if highest > 1 else TIMES_ONLY_TALA


def _nan_mean(values: Iterable[float]) -> float:
    return fmean([value for value in values if not math.isnan(value)] or [math.nan])


def _excerpt(clip: Clip) -> tuple[Path | np.ndarray, int | None]:
    samples, rate = load_native_audio(clip.audio)
    if not len(samples := samples[clip.excerpt(sample_rate=rate)]):
        raise InputError(f"{clip.audio}: ends before {clip.name} starts")
    return samples.copy(), rate  # frees the rest of a long recording


def _analyse(
    audio: Path | np.ndarray, *, sample_rate: int | None, tala: str, bpm: float | None
) -> AksharaAnalysis:
    samples = read_samples(audio, sample_rate=sample_rate, rate=SAMPLE_RATE)
    return AksharaAnalysis(samples, tala=find_tala(tala), bpm=bpm)


def _score_draws(reference: Annotation, draws: Sequence[Estimate], *, tala: str) -> CycleScores:
    beats = find_tala(tala).beats
    return mean_cycle_scores(
        score_cycles(reference, draw.rhythm, beats=beats, cycles=draw.cycles, candidates=draw.candidates)
        for draw in draws
    )


def _median_tempo(reference: Annotation, clip: Clip) -> float:
    if len(reference.times) < 2:
        raise InputError(f"{clip.beats}: one beat gives no tempo")
    return 60 / float(np.median(np.diff(reference.times)))
