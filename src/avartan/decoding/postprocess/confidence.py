"""How likely each cycle is to be right, from how far the activations bear it out."""

from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from avartan.activations import Activations
from avartan.decoding.dbn.observations import beat_curve
from avartan.decoding.frames import windows_at
from avartan.decoding.types import Beats

PEAK_SECONDS = 0.04
CONTEXT_SECONDS = 12.0  # a count is carried through a weak cycle by those around it
_FLOOR = 0.02
_LEAD_NATS, _MOST_LEAD = 10.0, 300.0

# A logistic model of `cycle_features`, fitted by benchmarks/fit_calibration.py; the first is the intercept.
COUNTED_WEIGHTS = (-5.11, 1.96, 0.0, 0.02, 2.5, 0.43, 0.0, 1.21)
UNCOUNTED_WEIGHTS = (-6.0, 1.8, 0.0, 0.0, 4.44, 0.0, 0.56, 0.0)


class BeatEvidence(NamedTuple):
    """For each beat: its activation; its place's log probability, from 0 by chance to 1; the sam's logit."""

    beat: NDArray[np.float64]
    place: NDArray[np.float64]
    sam: NDArray[np.float64]


def peak_heights(activations: Activations, times: NDArray[np.float64]) -> tuple[Tensor, Tensor]:
    """Return the highest beat activation, and the highest sam activation, near each of `times`."""
    frames = torch.tensor(np.rint(times * activations.fps).astype(np.int64), device=activations.events.device)
    radius = max(1, round(PEAK_SECONDS * activations.fps))
    beat, sam = (
        windows_at(curve, frames, radius=radius).amax(1)
        for curve in (beat_curve(activations), activations.events[:, 1])
    )
    return beat, sam


def beat_evidence(beats: Beats, activations: Activations) -> BeatEvidence:
    beat, sam = peak_heights(activations, beats.times)
    place = torch.zeros_like(beat)
    if activations.positions is not None and (cycle := activations.positions.shape[1]) > 1:
        device, last = activations.events.device, len(activations.events) - 1
        frames = torch.tensor(np.rint(beats.times * activations.fps).astype(np.int64), device=device)
        radius = max(1, round(PEAK_SECONDS * activations.fps))
        middles = (frames + frames.diff(append=frames[-1:] + 2 * radius) // 2).clamp(0, last)
        heard = activations.positions[middles, torch.tensor(beats.positions - 1, device=device)]
        place = (cycle * heard.exp()).clamp(min=1 / cycle**0.5).log() / np.log(cycle)
    return BeatEvidence(*(each.cpu().numpy().astype(float) for each in (beat, place, sam.logit(_FLOOR))))


def cycle_starts(beats: Beats) -> NDArray[np.int64]:
    """The index of each cycle's first beat. One that is entered late, or after a break, has no sam."""
    return np.union1d(np.flatnonzero(beats.positions == 1), [0, *beats.breaks]).astype(np.int64)


def cycle_features(beats: Beats, activations: Activations) -> NDArray[np.float64]:
    """(cycles, 7): the backing of a cycle's beats, places and sam; the same around it; the count's lead."""
    starts, found = cycle_starts(beats), beat_evidence(beats, activations)
    counts = np.diff(starts, append=len(beats.times))
    is_sam = beats.positions == 1
    candidate_talas = np.maximum.reduceat(np.where(is_sam, np.log(_FLOOR), found.sam), starts)
    margin = np.where(is_sam[starts], found.sam[starts] - candidate_talas, 0.0)
    own = np.stack(
        [np.add.reduceat(found.beat, starts) / counts, np.add.reduceat(found.place, starts) / counts, margin],
        1,
    )
    times = beats.times[starts]
    first = np.minimum(np.searchsorted(times, times - CONTEXT_SECONDS), np.arange(len(times)) - 1).clip(min=0)
    stop = np.maximum(np.searchsorted(times, times + CONTEXT_SECONDS), np.arange(len(times)) + 2).clip(
        max=len(times)
    )
    sums = np.cumsum(np.pad(np.column_stack([own * counts[:, None], counts]), ((1, 0), (0, 0))), axis=0)
    around = sums[stop] - sums[first]
    leads = np.full(len(starts), np.log1p(max(count_lead(beats, activations), 0) / _LEAD_NATS))
    return np.column_stack([own, around[:, :3] / around[:, 3:], leads])


def count_lead(beats: Beats, activations: Activations) -> float:
    """Nats by which the whole count beats the best one that starts on another beat; 0 with no positions.

    Real music backs each cycle weakly, but a count that leads for minutes is right all the same.
    """
    if activations.positions is None or (cycle := activations.positions.shape[1]) < 2 or len(beats.times) < 2:
        return 0.0
    middles = np.rint((beats.times[1:] + beats.times[:-1]) / 2 * activations.fps).astype(np.int64)
    frames = torch.tensor(middles.clip(0, len(activations.events) - 1), device=activations.positions.device)
    heard = activations.positions[frames].clamp(min=np.log(_FLOOR)).cpu().numpy()
    rotations = (beats.positions[:-1, None] - 1 + np.arange(cycle)) % cycle
    totals = np.diff(beats.times) @ np.take_along_axis(heard, rotations, axis=1)
    return min(float(totals[0] - totals[1:].max()), _MOST_LEAD)


def cycle_confidences(beats: Beats, activations: Activations) -> NDArray[np.float64]:
    """The chance that each of `cycle_starts` begins a cycle that is tracked rightly, if the tala is right."""
    intercept, *weights = UNCOUNTED_WEIGHTS if activations.positions is None else COUNTED_WEIGHTS
    return 1 / (1 + np.exp(-intercept - cycle_features(beats, activations) @ weights))
