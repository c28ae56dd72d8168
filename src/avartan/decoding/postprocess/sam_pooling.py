"""Choose the positions of a whole piece at once, from the sam evidence pooled over all of it.

The network's receptive field is some 18 seconds to each side, so it takes a passage that starts off the sam
for a new cycle. But musicians keep the cycle, and a line returns at the same position in it. So positions are
chosen again on a grid of pulses, from the network's scores and the lags at which passages repeat. They jump
only where both agree, as after an edit.

An *offset* is the phase of the cycle: with offset `c`, pulse `k` has the position `(k + c) % cycle`.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from avartan.activations import Activations
from avartan.decoding.dbn.observations import event_scores, position_scores
from avartan.decoding.frames import windows_at
from avartan.decoding.settings import DecoderSettings
from avartan.decoding.structure.beat_features import beat_profiles
from avartan.decoding.structure.pulse_segments import best_labels
from avartan.decoding.types import Beats

#: Repeats are sought within each of these distances, in seconds, beyond the one before.
REPEAT_REACHES = (12.0, 30.0, 70.0, 180.0)
PASSAGE_SECONDS = 4.0
REPEAT_WEIGHT = 100.0  # nats for each unit of correlation by which a repeat stands out
LEAST_MARGIN, MOST_MARGIN = 0.03, 0.15
MOST_SEGMENTS = 96


class Repeats(NamedTuple):
    """Pairs of pulses at the middles of similar passages, and the reward in nats for equal positions."""

    first: NDArray[np.int64]
    second: NDArray[np.int64]
    weights: NDArray[np.float64]


def pooled_positions(
    activations: Activations,
    pulses: NDArray[np.float64],
    *,
    beats: int,
    division: int,
    settings: DecoderSettings,
    extra: Tensor | None = None,
) -> NDArray[np.int64]:
    """Return the position, from 0, of each of `pulses`: times in seconds, `division` of them to a beat."""
    cycle = beats * division
    scores = offset_scores(
        activations, pulses, beats=beats, division=division, settings=settings, extra=extra
    )
    offsets = best_offsets(scores, find_repeats(activations, pulses, cycle=cycle), cost=settings.recount_cost)
    return (np.arange(len(pulses)) + offsets) % cycle


def offset_scores(
    activations: Activations,
    pulses: NDArray[np.float64],
    *,
    beats: int,
    division: int,
    settings: DecoderSettings,
    extra: Tensor | None = None,
) -> NDArray[np.float64]:
    """Return the (pulses, offsets) scores that the Viterbi would give each pulse, with any `extra`."""
    fps, last = activations.fps, len(activations.events) - 1
    frames = torch.tensor(
        np.rint(pulses * fps).clip(0, last).astype(np.int64), device=activations.events.device
    )
    radius = max(1, round(settings.beat_window * fps))
    beat, sam = (
        windows_at(curve, frames, radius=radius).amax(1) for curve in event_scores(activations, settings).T
    )
    lengths = frames.diff(append=frames[-1:])
    positions = (
        position_scores(activations, beats=beats, settings=settings)[frames + lengths // 2] * lengths[:, None]
    )
    scores = positions.repeat_interleave(division, dim=1)
    scores[:, ::division] += beat[:, None]
    scores[:, 0] += sam
    if extra is not None:
        around = frames[:, None] + torch.arange(-radius, radius + 1, device=frames.device)
        scores[:, ::division] += extra[around.clamp(0, last)].amax(1)
    cycle = beats * division
    by_offset = (np.arange(len(pulses))[:, None] + np.arange(cycle)) % cycle
    return np.take_along_axis(scores.cpu().numpy().astype(float), by_offset, axis=1)


def find_repeats(activations: Activations, pulses: NDArray[np.float64], *, cycle: int) -> Repeats:
    """Return each passage's best match before it and after it, within each of `REPEAT_REACHES`.

    A match's weight is its margin over the best one at any other position, so a drum pattern that comes
    twice in a cycle has none.
    """
    period = float(np.median(np.diff(pulses)))
    width = max(cycle, round(PASSAGE_SECONDS / period))
    if len(pulses) <= 2 * width + 1:
        return Repeats(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))
    passages = beat_profiles(activations, pulses, parts=2).unfold(0, width, 1)
    reaches = [width // 2, *(max(round(seconds / period), 2 * cycle) for seconds in REPEAT_REACHES)]
    starts = np.arange(0, len(passages), width // 2)
    found = []
    for block in np.array_split(starts, -(-len(starts) * (width // 2) // reaches[-1])):
        first = max(block[0] - reaches[-1], 0)
        others = passages[first : block[-1] + reaches[-1] + 1].flatten(1)
        similarity = (passages[block].flatten(1) @ others.T / width).cpu().numpy()
        for near, far in pairwise(reaches):
            for sign in (-1, 1) if far - near >= cycle else ():
                lags = sign * (near + 1 + np.arange((far - near) // cycle * cycle))
                found.append(_best_matches(similarity, block, lags, first=first, cycle=cycle))
    own, other, margins = map(np.concatenate, zip(*found, strict=True))
    kept = margins > LEAST_MARGIN
    weights = REPEAT_WEIGHT * (margins[kept].clip(max=MOST_MARGIN) - LEAST_MARGIN)
    return Repeats(own[kept] + width // 2, other[kept] + width // 2, weights)


def repeat_agreement(activations: Activations, beats: Beats, *, cycle: int) -> tuple[float, float]:
    """Return the weighted share of the repeats that `beats` put at one position, and their total weight."""
    if len(beats.times) < 2 or cycle < 2:
        return 0.0, 0.0
    first, second, weights = find_repeats(activations, beats.times, cycle=cycle)
    total = float(weights.sum())
    return float(weights[beats.positions[first] == beats.positions[second]].sum()) / (total or 1), total


def _best_matches(
    similarity: NDArray[np.float32],
    starts: NDArray[np.int64],
    lags: NDArray[np.int64],
    *,
    first: int,
    cycle: int,
) -> tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.float64]]:
    """Return each passage, its best match at these lags, and the margin. Columns start at `first`."""
    columns = starts[:, None] + lags - first
    inside = (columns >= 0) & (columns < similarity.shape[1])
    values = np.where(
        inside, np.take_along_axis(similarity, columns.clip(0, similarity.shape[1] - 1), axis=1), -1
    )
    by_position = np.sort(values.reshape(len(starts), -1, cycle).max(1), axis=1)
    margins = np.where(inside[:, :cycle].all(1), by_position[:, -1] - by_position[:, -2], 0)
    return starts, starts + lags[values.argmax(1)], margins


def best_offsets(scores: NDArray[np.float64], repeats: Repeats, *, cost: float) -> NDArray[np.int64]:
    """Choose each pulse's offset in the cycle to maximise `scores` and `repeats`; a change costs `cost`.

    Repeats tie distant pulses together, so this is a local search: from the best offsets by the scores alone,
    whole stretches are shifted while that gains, and then each change is moved to its best pulse.
    """
    cycle = scores.shape[1]
    costs = cost * (1 - np.eye(cycle))
    offsets = best_labels(scores, costs)
    if not len(repeats.weights):
        return offsets
    while (shift := _best_shift(offsets, scores, repeats, cost=cost)) is not None:
        offsets = (offsets + shift) % cycle
    if not np.diff(offsets).any():
        return offsets
    scores = scores.copy()
    for own, other in ((repeats.first, repeats.second), (repeats.second, repeats.first)):
        np.add.at(scores, (own, (other + offsets[other] - own) % cycle), repeats.weights)
    return best_labels(scores, costs)


def _best_shift(
    offsets: NDArray[np.int64], scores: NDArray[np.float64], repeats: Repeats, *, cost: float
) -> NDArray[np.int64] | None:
    """Return what to add to `offsets` to shift the one span that gains most; None if none gains."""
    pulses, cycle = scores.shape
    shifts = np.arange(cycle)
    even = np.arange(0, pulses, max(cycle, -(-pulses // MOST_SEGMENTS)))
    starts = np.union1d(even, np.flatnonzero(np.diff(offsets)) + 1)
    own = offsets[starts]
    sums = np.take_along_axis(np.add.reduceat(scores, starts), (own[:, None] + shifts) % cycle, axis=1)
    before = np.pad((sums - sums[:, :1]).cumsum(0), ((1, 0), (0, 0)))
    # pair_gains[a, b, s]: what segment a gains with segment b if a alone is shifted by s.
    pair_gains = np.zeros((len(starts), len(starts), cycle))
    segment = np.searchsorted(starts, np.arange(pulses), side="right") - 1
    pairs = np.arange(len(starts) - 1)
    for a, b in ((repeats.first, repeats.second), (repeats.second, repeats.first)):
        np.add.at(
            pair_gains, (segment[a], segment[b], (b + offsets[b] - a - offsets[a]) % cycle), repeats.weights
        )
    for a, b in ((pairs, pairs + 1), (pairs + 1, pairs)):
        pair_gains[a, b, (own[b] - own[a]) % cycle] += cost
    table = np.pad((pair_gains - pair_gains[..., :1]).cumsum(0).cumsum(1), ((1, 0), (1, 0), (0, 0)))
    before += table[:, -1]
    corner = table.diagonal().T
    within = corner[:, None] + corner - table - table.transpose(1, 0, 2)
    gains = (before - before[:, None] - within) * np.tri(len(before), k=-1).T[..., None]
    first, stop, shift = np.unravel_index(gains.argmax(), gains.shape)
    return shift * ((segment >= first) & (segment < stop)) if gains.max() > 1e-6 else None
