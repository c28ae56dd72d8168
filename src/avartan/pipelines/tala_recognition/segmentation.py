"""Segment a whole concert by tala, and track each segment."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray

from avartan.activations import Activations
from avartan.decoding.pins.pulse import known_pulse, with_pinned_pulse
from avartan.decoding.postprocess.trim import SPAN_MARGIN, trim_to_pulse
from avartan.decoding.structure.pulse_segments import best_labels, pulse_gaps, pulse_spans, runs
from avartan.decoding.types import TAP_TOLERANCE
from avartan.pipelines.build_result import TrackedSegment
from avartan.pipelines.tala_recognition.boundaries import find_tala_boundary, pause_bias
from avartan.pipelines.tala_recognition.scoring import (
    STRETCH_SECONDS,
    TalaEvidence,
    change_costs,
    rank_candidates,
)

NEAR_SECONDS = 8.0  # how far a change of tala may lie from a gap in the pulse
FAR_SECONDS = 35.0  # and from a turn in the evidence
CUE_FACTOR = 0.5  # scales the cost of a change of tala where there is one cue for it
NEW_PIECE_FACTOR = 0.05  # the same, at a gap with a step in the tempo
PIECE_SECONDS = 400.0  # the usual length of a piece


class _Cut(NamedTuple):
    """A candidate boundary: the tala may change within `reach` of `time`, at `cost` times the usual cost."""

    time: float
    reach: float
    cost: float


@dataclass(frozen=True)
class _Piece:
    start: _Cut
    end: _Cut
    scores: NDArray[np.float64]
    chosen: int
    segment: TrackedSegment | None


@torch.inference_mode()
def segment_by_tala(evidence: TalaEvidence, whole: Activations) -> list[TrackedSegment]:
    """Return the tracked segments of a recording, in order. `whole` is its unconditioned activations."""
    segments: list[TrackedSegment] = []
    whole = with_pinned_pulse(whole, evidence.options.pins)
    known = known_pulse(evidence.options.sams, evidence.options.pins)
    for start, end in pulse_spans(whole, sams=known):
        pieces = _pieces(evidence, whole, max(start - SPAN_MARGIN, 0), min(end + SPAN_MARGIN, whole.duration))
        tracked = [_track_piece(evidence, piece, last=piece is pieces[-1]) for piece in pieces]
        edges = [-math.inf]
        for (before, after), piece in zip(pairwise(tracked), pieces, strict=False):
            edges += find_tala_boundary(
                evidence, whole, before, after, near=piece.end.time, earliest=edges[-1]
            )
        for segment, first, stop in zip(tracked, edges[::2], [*edges[1::2], math.inf], strict=True):
            beats = trim_to_pulse(
                segment.beats,
                segment.activations,
                whole=whole,
                offset=segment.offset,
                span=(start, end),
                sams=[time for time in known if start <= time <= end + SPAN_MARGIN]
                if evidence.options.pins
                else known,
            )
            times = beats.times + segment.offset
            segments.append(replace(segment, beats=beats.select((times >= first) & (times < stop))))
    return segments


def _pieces(evidence: TalaEvidence, whole: Activations, start: float, end: float) -> list[_Piece]:
    """Return the spans in one tala. Each is tried in its neighbours' talas too, and may merge with them."""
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
    weights = (seconds / STRETCH_SECONDS[0]).clip(max=1)
    costs = np.array([cut.cost for cut in cuts[:-1]])[:, None, None] * change_costs(evidence.talas)
    # However short a span is, its pins hold.
    pin_costs = np.array([evidence.pin_costs(*span) for span in spans])
    pieces = []
    for chosen, first, stop in runs(best_labels(scores * weights - pin_costs, costs)):
        segment = trials[0][1].get(chosen) if len(spans) == 1 else None
        mean = np.average(scores[first:stop], axis=0, weights=weights[first:stop, 0])
        pieces.append(_Piece(cuts[first], cuts[stop], mean, chosen, segment))
    return pieces


def _cuts(evidence: TalaEvidence, whole: Activations, start: float, end: float) -> list[_Cut]:
    """Return the candidate boundaries: gaps in the pulse, tempo steps and turns in the evidence."""
    steps = evidence.repetition.tempo_steps()
    found = []
    known = known_pulse(evidence.options.sams, evidence.options.pins)
    gaps = pulse_gaps(whole, sams=known, bias=pause_bias(whole, start, end))
    for first, last in sorted(gaps, key=lambda gap: gap[0] - gap[1]):  # the longest first
        stepped = any(first - NEAR_SECONDS < step < last + NEAR_SECONDS for step in steps)
        found.append(
            _Cut(
                (first + last) / 2,
                (last - first) / 2 + NEAR_SECONDS,
                NEW_PIECE_FACTOR if stepped else CUE_FACTOR,
            )
        )
    found.sort(key=lambda cut: cut.cost)
    found += [_Cut(time, 2 * NEAR_SECONDS, CUE_FACTOR) for time in steps]
    found += [_Cut(time, FAR_SECONDS, CUE_FACTOR) for time in evidence.changes(start, end)]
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
    return sorted(cuts + _cuts_between_pins(evidence, cuts))


def _cuts_between_pins(evidence: TalaEvidence, cuts: list[_Cut]) -> list[_Cut]:
    """Return the further boundaries that part pins which no one tala fits."""
    pins, added = evidence.options.pins, []
    fits = evidence.pin_misfits == evidence.pin_misfits.min(1, keepdims=True)
    for start, end in pairwise(sorted(cut.time for cut in cuts)):
        first, stop = np.searchsorted(pins.times, [start, end]).tolist()
        while first < stop and not (open_ := np.logical_and.accumulate(fits[first:stop]).any(1)).all():
            misfit = first + int(open_.argmin())
            # The new tala begins with that pin's cycle.
            while misfit > first + 1 and 0 < pins.positions[misfit - 1] == pins.positions[misfit] - 1:
                misfit -= 1
            before, after = pins.times[misfit - 1 : misfit + 1].tolist()
            added.append(_Cut((before + after) / 2, (after - before) / 2 + NEAR_SECONDS, CUE_FACTOR))
            first = misfit
    return added


def _track_piece(evidence: TalaEvidence, piece: _Piece, *, last: bool) -> TrackedSegment:
    segment, start, end = piece.segment, piece.start, piece.end
    sams = [
        sam for sam in evidence.options.sams if start.time <= sam < end.time or (last and sam == end.time)
    ]
    pins = evidence.options.pins.between(start.time, end.time + last * TAP_TOLERANCE)
    if segment is None or sams or pins:
        segment = evidence.track(
            evidence.talas[piece.chosen], start.time - start.reach, end.time + end.reach, sams=sams, pins=pins
        )
    return replace(segment, candidates=rank_candidates(evidence.talas, piece.scores, chosen=piece.chosen))
