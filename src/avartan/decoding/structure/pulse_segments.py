"""Segment a recording into spans with and without a pulse, by a small Viterbi over labels."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from torch import Tensor
from torch.nn.functional import avg_pool1d

from avartan.activations import Activations

PULSE_STEP_SECONDS = 0.25
# A singer may go on alone for a while and keep the tala, so only a clear lack of pulse counts.
PULSE_BIAS = 1.0
MOST_EVIDENCE = 3.0  # nats a second, either way
SILENCE_EVIDENCE = 12.0
EDGE_COST = 5.0  # of a span with no pulse at either end
GAP_COST = 60.0  # of one in between, after which the positions restart
BRIEF_GAP_COST = 8.0  # the same, when even brief gaps are sought
# A few seconds of a doubtful pulse, such as the plucks of a drone, are no tala.
BRIEF_SECONDS, STRONG_PULSE = 6.0, 0.85
SHORT_PIECE_SECONDS, SHORT_PIECE_PULSE = 6.0, 0.9  # what a span needs to be kept wherever it lies
TAP_SECONDS = 2.0  # there is a pulse this near to a tap


def best_labels(scores: NDArray[np.float64], costs: NDArray[np.float64]) -> NDArray[np.int64]:
    """Return the Viterbi path of labels for (steps, labels) `scores` and (from, to) transition `costs`.

    Costs of (steps, from, to) are those of entering each step.
    """
    costs = np.broadcast_to(costs, (len(scores), *costs.shape[-2:]))
    pointers = np.empty(scores.shape, dtype=np.int64)
    best, every = scores[0], np.arange(scores.shape[1])
    for step in range(1, len(scores)):
        options = best[:, None] - costs[step]
        pointers[step] = options.argmax(0)
        best = options[pointers[step], every] + scores[step]
    labels = np.full(len(scores), best.argmax())
    for step in range(len(scores) - 1, 0, -1):
        labels[step - 1] = pointers[step, labels[step]]
    return labels


def runs(labels: NDArray[np.int64]) -> list[tuple[int, int, int]]:
    """Return the label, start and stop of each run of equal labels."""
    starts = np.flatnonzero(np.diff(labels, prepend=labels[0] - 1))
    return list(
        zip(labels[starts].tolist(), starts.tolist(), [*starts[1:].tolist(), len(labels)], strict=True)
    )


def step_means(curves: Tensor, *, frames: int) -> NDArray[np.float64]:
    """Return (steps, curves) means of (frames, curves) over each run of `frames`; the last may be short."""
    frames = min(frames, len(curves))
    return avg_pool1d(curves.T, frames, ceil_mode=True).T.cpu().numpy().astype(float)


def pulse_evidence(pulse: Tensor, *, bias: float = PULSE_BIAS) -> Tensor:
    """Convert the pulse activation to clamped log odds, in nats a second."""
    evidence = (pulse.logit(1e-6) + bias).clamp(-MOST_EVIDENCE, MOST_EVIDENCE)
    return evidence.masked_fill(pulse == 0, -SILENCE_EVIDENCE)


def pulse_spans(
    activations: Activations,
    *,
    sams: Sequence[float] = (),
    gap_cost: float = GAP_COST,
    bias: float = PULSE_BIAS,
) -> list[tuple[float, float]]:
    """Return (start, end) seconds of each span with a pulse; the whole, if there is no pulse output."""
    if activations.pulse is None:
        return [(0.0, activations.duration)]
    if activations.duration < BRIEF_SECONDS and not sams and float(activations.pulse.mean()) < STRONG_PULSE:
        return []
    spans = _best_spans(activations, activations.pulse, sams=sams, gap_cost=gap_cost, bias=bias)
    left = activations.duration - sum(end - start for start, end in spans)
    if gap_cost <= BRIEF_GAP_COST or left < SHORT_PIECE_SECONDS:
        return spans
    # A short piece cannot pay for a gap, and would be lost however clear it is.
    for start, end in _best_spans(
        activations, activations.pulse, sams=sams, gap_cost=BRIEF_GAP_COST, bias=bias
    ):
        pulse = activations.pulse[int(start * activations.fps) : int(end * activations.fps)]
        if end - start >= SHORT_PIECE_SECONDS and float(pulse.mean()) >= SHORT_PIECE_PULSE:
            spans.append((start, end))
    return _joined(spans, least_gap=gap_cost / SILENCE_EVIDENCE)


def _joined(spans: Sequence[tuple[float, float]], *, least_gap: float) -> list[tuple[float, float]]:
    joined: list[tuple[float, float]] = []
    for start, end in sorted(spans):
        if joined and start - joined[-1][1] < least_gap:
            joined[-1] = (joined[-1][0], max(joined[-1][1], end))
        else:
            joined.append((start, end))
    return joined


def _best_spans(
    activations: Activations, pulse: Tensor, *, sams: Sequence[float], gap_cost: float, bias: float
) -> list[tuple[float, float]]:
    frames = max(1, round(PULSE_STEP_SECONDS * activations.fps))
    step = frames / activations.fps
    evidence = step * step_means(pulse_evidence(pulse, bias=bias)[:, None], frames=frames)[:, 0]
    before, during, between, after = range(4)
    scores = np.zeros((len(evidence), 4))
    scores[:, during] = evidence
    scores[0, [between, after]] = scores[-1, between] = -np.inf
    for sam in sams:
        near = slice(max(int((sam - TAP_SECONDS) / step), 0), int((sam + TAP_SECONDS) / step) + 1)
        scores[near, [before, between, after]] = -np.inf
    costs = np.where(np.eye(4), 0.0, np.inf)
    costs[before, during] = costs[during, after] = EDGE_COST
    costs[during, between] = costs[between, during] = gap_cost / 2
    found = runs(best_labels(scores, costs))
    return [
        (start * step, min(stop * step, activations.duration))
        for kind, start, stop in found
        if kind == during
    ]


def pulse_gaps(
    activations: Activations, *, sams: Sequence[float] = (), bias: float = PULSE_BIAS
) -> list[tuple[float, float]]:
    """Return (start, end) seconds of each gap in the pulse, however brief: a pause or a drummer's rest."""
    spans = pulse_spans(activations, sams=sams, gap_cost=BRIEF_GAP_COST, bias=bias)
    return [(before[1], after[0]) for before, after in pairwise(spans)]
