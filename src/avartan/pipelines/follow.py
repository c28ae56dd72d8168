"""Follows a whole concert: a count for each stretch in one tala, each ending where the next begins."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import torch
from numpy.typing import NDArray

from avartan.activations import Activations
from avartan.decoding.confidence import backing
from avartan.decoding.edges import SPAN_MARGIN, trim_edges
from avartan.decoding.request import TAP_TOLERANCE
from avartan.decoding.timeline import best_labels, pulse_evidence, pulse_spans, runs
from avartan.pipelines.recognition import (
    LOOK_SECONDS,
    STEP_SECONDS,
    TRIAL_SECONDS,
    Hearing,
    change_costs,
    ranked,
)
from avartan.pipelines.sections import Count

OVERLAP_SECONDS = 45.0  # how far a rough change of tala may be from the true one
GUESS_WEIGHT = 0.1  # of the network's log probability of the tala, against the backing of a count


@dataclass(frozen=True)
class _Piece:
    start: float
    end: float
    scores: NDArray[np.float64]
    chosen: int
    count: Count | None


@torch.inference_mode()
def follow(hearing: Hearing, whole: Activations) -> list[Count]:
    """The counts of a recording, in order. `whole` are its activations with no tala told."""
    counts: list[Count] = []
    for start, end in pulse_spans(whole, sams=hearing.request.sams):
        pieces = _pieces(hearing, max(start - SPAN_MARGIN, 0), min(end + SPAN_MARGIN, whole.duration))
        own = [_count(hearing, piece, within=(pieces[0].start, pieces[-1].end)) for piece in pieces]
        edges = [-math.inf]
        for (before, after), piece in zip(pairwise(own), pieces, strict=False):
            edges += _handover(hearing, whole, before, after, near=piece.end, earliest=edges[-1])
        for count, first, stop in zip(own, edges[::2], [*edges[1::2], math.inf], strict=True):
            beats = trim_edges(
                count.beats,
                count.activations,
                whole=whole,
                offset=count.offset,
                span=(start, end),
                sams=hearing.request.sams,
            )
            times = beats.times + count.offset
            counts.append(replace(count, beats=beats.select((times >= first) & (times < stop))))
    return counts


def _pieces(hearing: Hearing, start: float, end: float) -> list[_Piece]:
    """The stretches in one tala, each verified against the talas of its neighbours."""
    spans = list(pairwise([start, *hearing.changes(start, end), end]))
    favourites = [int(hearing.first_scores(*span).argmax()) for span in spans]
    trials = [
        hearing.trials(*span, also=favourites[max(at - 1, 0) : at + 2]) for at, span in enumerate(spans)
    ]
    scores = np.array([each for each, _ in trials])
    seconds = np.diff(spans)
    looks = np.sqrt((seconds / LOOK_SECONDS).clip(max=4 * TRIAL_SECONDS / LOOK_SECONDS))
    pieces = []
    for chosen, first, stop in runs(best_labels(scores * looks, change_costs(hearing.talas))):
        count = trials[0][1].get(chosen) if len(spans) == 1 else None
        mean = np.average(scores[first:stop], axis=0, weights=seconds[first:stop, 0])
        pieces.append(_Piece(spans[first][0], spans[stop - 1][1], mean, chosen, count))
    return pieces


def _count(hearing: Hearing, piece: _Piece, *, within: tuple[float, float]) -> Count:
    count = piece.count
    sams = [
        sam for sam in hearing.request.sams if piece.start <= sam < piece.end or sam == piece.end == within[1]
    ]
    if count is None or sams:
        start, end = (
            max(piece.start - OVERLAP_SECONDS, within[0]),
            min(piece.end + OVERLAP_SECONDS, within[1]),
        )
        count = hearing.count(hearing.talas[piece.chosen], start, end, sams=sams)
    return replace(count, candidates=ranked(hearing.talas, piece.scores, chosen=piece.chosen))


def _handover(
    hearing: Hearing, whole: Activations, before: Count, after: Count, *, near: float, earliest: float
) -> list[float]:
    """When one count ends and when the next begins; there may be a pause between."""
    first = max(
        [after.offset, earliest, *(sam + 2 * TAP_TOLERANCE for sam in hearing.request.sams if sam < near)]
    )
    last = min(
        [
            before.offset + before.activations.duration,
            *(sam - TAP_TOLERANCE for sam in hearing.request.sams if sam >= near),
        ]
    )
    frames = np.arange(math.ceil(first * whole.fps), min(int(last * whole.fps), len(whole.events)))
    if not len(frames) or whole.pulse is None:
        return [min(max(near, first), last)] * 2
    clock = frames / whole.fps
    old, new = (_support(hearing, count, clock) for count in (before, after))
    pause = np.maximum(old, new) - pulse_evidence(whole.pulse[frames]).cpu().numpy() / 3
    ending, beginning = np.cumsum(old - pause), np.cumsum(pause - new)
    begin = int((np.maximum.accumulate(ending) + beginning).argmax())
    end = int(ending[: begin + 1].argmax())
    return _on_sam(after, clock[end], clock[begin], bounds=(first, last))


def _support(hearing: Hearing, count: Count, clock: NDArray[np.float64]) -> NDArray[np.float64]:
    """How well a count is borne out at each time."""
    guesses = np.log(hearing.guesses[:, hearing.talas.index(count.tala)])
    support = GUESS_WEIGHT * np.interp(clock, (np.arange(len(guesses)) + 0.5) * STEP_SECONDS, guesses)
    if not len(count.beats.times):
        return support
    found = backing(count.beats, count.activations)
    under_way = (np.searchsorted(count.beats.times + count.offset, clock, side="right") - 1).clip(min=0)
    return support + (found.place + found.beat / 2)[under_way]


def _on_sam(after: Count, end: float, begin: float, *, bounds: Sequence[float]) -> list[float]:
    """A tala most often begins on its sam, so a beginning within two beats of one moves there."""
    times = after.beats.times + after.offset
    sams = times[(after.beats.positions == 1) & (times > bounds[0]) & (times < bounds[1])]
    if len(sams) and len(times) > 1:
        nearest = sams[np.abs(sams - begin).argmin()]
        if abs(nearest - begin) < max(2 * np.median(np.diff(times)), 1.0):
            begin = nearest - 0.01
    # Both counts may hear the stroke on which they meet; it belongs to the new one.
    return [min(end, begin - 0.08), begin]
