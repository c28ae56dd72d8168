"""Follows a whole concert: a count for each stretch in one tala, each ending where the next begins."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray

from avartan.activations import Activations
from avartan.decoding.postprocess.trim import SPAN_MARGIN, keep_to_pulse
from avartan.decoding.structure.pulse_segments import best_labels, lulls, pulse_spans, runs
from avartan.pipelines.build_result import TrackedSegment
from avartan.pipelines.tala_recognition.boundaries import find_tala_boundary, pause_bias
from avartan.pipelines.tala_recognition.scoring import STRETCH_SECONDS, TalaEvidence, change_costs, ranked

NEAR_SECONDS = 8.0  # how far a change of tala may lie from a lull
FAR_SECONDS = 35.0  # and from a turn in the evidence
EASE = 0.5  # what one sign of a change of tala leaves of its cost
PIECE_SECONDS = 400.0  # a usual length
NEW_PIECE = 0.05  # and what a lull with a step in the tempo leaves


class _Cut(NamedTuple):
    """The tala may change within `reach` of `time`, at this share of the usual cost."""

    time: float
    reach: float
    cost: float


@dataclass(frozen=True)
class _Piece:
    start: _Cut
    end: _Cut
    scores: NDArray[np.float64]
    chosen: int
    count: TrackedSegment | None


@torch.inference_mode()
def segment_by_tala(evidence: TalaEvidence, whole: Activations) -> list[TrackedSegment]:
    """The counts of a recording, in order. `whole` are its activations with no tala told."""
    counts: list[TrackedSegment] = []
    for start, end in pulse_spans(whole, sams=evidence.request.sams):
        pieces = _pieces(evidence, whole, max(start - SPAN_MARGIN, 0), min(end + SPAN_MARGIN, whole.duration))
        own = [_count(evidence, piece, last=piece is pieces[-1]) for piece in pieces]
        edges = [-math.inf]
        for (before, after), piece in zip(pairwise(own), pieces, strict=False):
            edges += find_tala_boundary(
                evidence, whole, before, after, near=piece.end.time, earliest=edges[-1]
            )
        for count, first, stop in zip(own, edges[::2], [*edges[1::2], math.inf], strict=True):
            beats = keep_to_pulse(
                count.beats,
                count.activations,
                whole=whole,
                offset=count.offset,
                span=(start, end),
                sams=evidence.request.sams,
            )
            times = beats.times + count.offset
            counts.append(replace(count, beats=beats.select((times >= first) & (times < stop))))
    return counts


def _pieces(evidence: TalaEvidence, whole: Activations, start: float, end: float) -> list[_Piece]:
    """The stretches in one tala. Each is tried in the talas of its neighbours too, and may join them."""
    cuts = _cuts(evidence, whole, start, end)
    spans = list(pairwise(cut.time for cut in cuts))
    favourites = [int(evidence.first_scores(*span).argmax()) for span in spans]
    trials = [
        evidence.trials(*span, also=favourites[max(at - 1, 0) : at + 2]) for at, span in enumerate(spans)
    ]
    scores = np.array([each for each, _ in trials])
    seconds = np.diff(spans)
    if len(spans) > 1:
        # A piece may be cut into many parts, and its tala's prior must count once and not in each.
        scores -= evidence.prior_scores(seconds) * (1 - (seconds / PIECE_SECONDS).clip(max=1))
    looks = (seconds / STRETCH_SECONDS[0]).clip(max=1)
    costs = np.array([cut.cost for cut in cuts[:-1]])[:, None, None] * change_costs(evidence.talas)
    pieces = []
    for chosen, first, stop in runs(best_labels(scores * looks, costs)):
        count = trials[0][1].get(chosen) if len(spans) == 1 else None
        mean = np.average(scores[first:stop], axis=0, weights=looks[first:stop, 0])
        pieces.append(_Piece(cuts[first], cuts[stop], mean, chosen, count))
    return pieces


def _cuts(evidence: TalaEvidence, whole: Activations, start: float, end: float) -> list[_Cut]:
    """Where the tala may change: in a lull, at a step in the tempo, or where the evidence turns."""
    steps = evidence.repetition.tempo_steps()
    found = []
    fading = lulls(whole, sams=evidence.request.sams, bias=pause_bias(whole, start, end))
    for first, last in sorted(fading, key=lambda lull: lull[0] - lull[1]):  # the longest first
        stepped = any(first - NEAR_SECONDS < step < last + NEAR_SECONDS for step in steps)
        found.append(
            _Cut((first + last) / 2, (last - first) / 2 + NEAR_SECONDS, NEW_PIECE if stepped else EASE)
        )
    found.sort(key=lambda cut: cut.cost)
    found += [_Cut(time, 2 * NEAR_SECONDS, EASE) for time in steps]
    found += [_Cut(time, FAR_SECONDS, EASE) for time in evidence.changes(start, end)]
    cuts = [_Cut(start, 0.0, 1.0), _Cut(end, 0.0, 1.0)]
    for cut in found:
        # A short piece at either end leaves less room to be unsure in.
        cut = cut._replace(
            reach=min(cut.reach, max(min(cut.time - start, end - cut.time) / 2, 2 * NEAR_SECONDS))
        )
        if start < cut.time < end and all(
            abs(cut.time - other.time) > cut.reach + other.reach for other in cuts
        ):
            cuts.append(cut)
    return sorted(cuts)


def _count(evidence: TalaEvidence, piece: _Piece, *, last: bool) -> TrackedSegment:
    count, start, end = piece.count, piece.start, piece.end
    sams = [
        sam for sam in evidence.request.sams if start.time <= sam < end.time or (last and sam == end.time)
    ]
    if count is None or sams:
        count = evidence.count(
            evidence.talas[piece.chosen], start.time - start.reach, end.time + end.reach, sams=sams
        )
    return replace(count, candidates=ranked(evidence.talas, piece.scores, chosen=piece.chosen))
