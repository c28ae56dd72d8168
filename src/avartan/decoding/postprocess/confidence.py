"""Confidence of decoded beats and cycles, from how well the activations support them."""

from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from avartan.activations import Activations
from avartan.decoding.dbn.observations import beat_curve
from avartan.decoding.frames import windows_at
from avartan.decoding.peaks import local_maxima
from avartan.decoding.types import Beats

PEAK_SECONDS = 0.04
TOLERANCE_SECONDS = 0.05  # a peak this near to a beat belongs to it
CONTEXT_SECONDS = 12.0  # a weak cycle is usually right if those around it are
_FLOOR = 0.02
_MARGIN_NATS, _MOST_MARGIN = 10.0, 300.0

# A logistic model of `cycle_features`, fitted by benchmarks/fit_calibration.py; the first is the intercept.
# One is for activations with a position output, and one for those without.
COUNTED_WEIGHTS = (-5.11, 1.96, 0.0, 0.02, 2.5, 0.43, 0.0, 1.21)
UNCOUNTED_WEIGHTS = (-6.0, 1.8, 0.0, 0.0, 4.44, 0.0, 0.56, 0.0)


class BeatEvidence(NamedTuple):
    """The activations at each beat.

    Attributes:
        beat: The peak of the beat activation.
        position: The log probability of its position, scaled so that chance is 0 and certainty 1.
        sam: The logit of the peak of the sam activation.
    """

    beat: NDArray[np.float64]
    position: NDArray[np.float64]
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
    position = torch.zeros_like(beat)
    if activations.positions is not None and (cycle := activations.positions.shape[1]) > 1:
        device, last = activations.events.device, len(activations.events) - 1
        frames = torch.tensor(np.rint(beats.times * activations.fps).astype(np.int64), device=device)
        radius = max(1, round(PEAK_SECONDS * activations.fps))
        middles = (frames + frames.diff(append=frames[-1:] + 2 * radius) // 2).clamp(0, last)
        log_probabilities = activations.positions[middles, torch.tensor(beats.positions - 1, device=device)]
        position = (cycle * log_probabilities.exp()).clamp(min=1 / cycle**0.5).log() / np.log(cycle)
    return BeatEvidence(*(each.cpu().numpy().astype(float) for each in (beat, position, sam.logit(_FLOOR))))


def cycle_starts(beats: Beats) -> NDArray[np.int64]:
    """Return the index of each cycle's first beat: every sam, the very first beat, and each restart."""
    return np.union1d(np.flatnonzero(beats.positions == 1), [0, *beats.breaks]).astype(np.int64)


def cycle_features(beats: Beats, activations: Activations) -> NDArray[np.float64]:
    """Return (cycles, 7): beat, position and sam evidence in a cycle; the same around it; `phase_margin`."""
    starts, found = cycle_starts(beats), beat_evidence(beats, activations)
    counts = np.diff(starts, append=len(beats.times))
    is_sam = beats.positions == 1
    best_other = np.maximum.reduceat(np.where(is_sam, np.log(_FLOOR), found.sam), starts)
    margin = np.where(is_sam[starts], found.sam[starts] - best_other, 0.0)
    own = np.stack(
        [
            np.add.reduceat(found.beat, starts) / counts,
            np.add.reduceat(found.position, starts) / counts,
            margin,
        ],
        1,
    )
    times = beats.times[starts]
    first = np.minimum(np.searchsorted(times, times - CONTEXT_SECONDS), np.arange(len(times)) - 1).clip(min=0)
    stop = np.maximum(np.searchsorted(times, times + CONTEXT_SECONDS), np.arange(len(times)) + 2).clip(
        max=len(times)
    )
    sums = np.cumsum(np.pad(np.column_stack([own * counts[:, None], counts]), ((1, 0), (0, 0))), axis=0)
    around = sums[stop] - sums[first]
    margins = np.full(len(starts), np.log1p(max(phase_margin(beats, activations), 0) / _MARGIN_NATS))
    return np.column_stack([own, around[:, :3] / around[:, 3:], margins])


def phase_margin(beats: Beats, activations: Activations) -> float:
    """Return the nats by which the positions outscore their best rotation; 0 with no position output.

    Real music gives weak evidence in each cycle, but a phase that leads for minutes is right all the same.
    """
    if activations.positions is None or (cycle := activations.positions.shape[1]) < 2 or len(beats.times) < 2:
        return 0.0
    middles = np.rint((beats.times[1:] + beats.times[:-1]) / 2 * activations.fps).astype(np.int64)
    frames = torch.tensor(middles.clip(0, len(activations.events) - 1), device=activations.positions.device)
    log_probabilities = activations.positions[frames].clamp(min=np.log(_FLOOR)).cpu().numpy()
    rotations = (beats.positions[:-1, None] - 1 + np.arange(cycle)) % cycle
    totals = np.diff(beats.times) @ np.take_along_axis(log_probabilities, rotations, axis=1)
    return min(float(totals[0] - totals[1:].max()), _MOST_MARGIN)


def cycle_confidences(beats: Beats, activations: Activations) -> NDArray[np.float64]:
    """Return the probability that each cycle is tracked correctly, given that the tala is right."""
    intercept, *weights = UNCOUNTED_WEIGHTS if activations.positions is None else COUNTED_WEIGHTS
    return 1 / (1 + np.exp(-intercept - cycle_features(beats, activations) @ weights))


def confidence(beats: Beats, activations: Activations) -> float:
    """Return the mean, over beats and sams, of a soft F-measure against the peaks of the activations.

    It is 1 if every beat lies on a peak of height 1 and there is no other peak. Weak peaks, beats with no
    peak and peaks with no beat all lower it. It is not a calibrated probability.
    """
    curves = [(beat_curve(activations), beats.times)]
    if (sams := beats.times[beats.positions == 1]).size:
        curves.append((activations.events[:, 1], sams))
    return float(np.mean([_soft_f_measure(curve, times, activations.fps) for curve, times in curves]))


def _soft_f_measure(curve: Tensor, times: NDArray[np.float64], fps: float) -> float:
    radius = max(1, round(TOLERANCE_SECONDS * fps))
    peaks = curve * local_maxima(curve, radius=radius)
    centres = torch.tensor(np.rint(times * fps).astype(np.int64), device=curve.device)
    hits = windows_at(peaks, centres, radius=radius).amax(1).sum()
    return min(1.0, float(2 * hits / (len(times) + peaks.sum())))
