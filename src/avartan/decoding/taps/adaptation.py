"""Adapt a recording's activations to a few tapped sams.

The cycles on either side of a tap are taken as correct. They give a spectral template for each position in
the cycle, and show whether the network's positions are shifted.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn.functional import normalize

from avartan.activations import Activations
from avartan.decoding.dbn.observations import beat_curve
from avartan.decoding.frames import windows_at
from avartan.decoding.structure.beat_features import beat_profiles

TEMPLATE_WEIGHT = 1.5
LOCAL_ERROR_SECONDS = 30.0  # how long a local error of the network may last
_TAP_WEIGHT = 3.0  # the cycles by one tap count as this many independent observations of the shift
_FLOOR = 0.02


def adapt_to_taps(
    activations: Activations, times: NDArray[np.float64], *, sams: Sequence[float], cycle: int
) -> Activations:
    """Return `activations` with position and sam outputs that agree with the taps.

    Args:
        times: beats, one of them at each tap. They are counted on from the nearest tap.
        cycle: beats in the cycle.
    """
    device = activations.events.device
    offsets = np.arange(len(times) - 1) - np.abs(times - np.array(sams)[:, None]).argmin(1)[:, None]
    beside = torch.tensor((offsets >= -cycle) & (offsets < cycle), dtype=torch.float32, device=device)
    positions = torch.tensor(
        offsets[np.abs(offsets).argmin(0), np.arange(len(times) - 1)] % cycle, device=device
    )
    nearness = np.exp(-np.abs(times[:-1] - np.array(sams)[:, None]) / LOCAL_ERROR_SECONDS)
    frame_times = np.arange(len(activations.events)) / activations.fps
    beat_of_frame = torch.tensor(np.searchsorted(times[1:-1], frame_times, side="right"), device=device)

    if activations.positions is None:
        by_beat = _positions_from_sam(activations, times, cycle=cycle)
        predicted = by_beat[beat_of_frame]
    else:
        predicted = activations.positions.exp()
        by_beat = normalize(
            predicted.new_zeros(len(positions), cycle).index_add_(0, beat_of_frame, predicted), p=1
        )
    shifts = _shift_probabilities(
        by_beat, positions, beside, torch.tensor(nearness, dtype=torch.float32, device=device)
    )
    shifts = shifts[beat_of_frame]
    shifted = torch.zeros_like(predicted)
    for shift in range(cycle):
        shifted.addcmul_(shifts[:, shift, None], predicted.roll(-shift, dims=1))
    template_scores = _template_scores(
        beat_profiles(activations, times), positions, beside.amax(0), cycle=cycle
    )
    positions = (torch.log(shifted + _FLOOR / cycle) + template_scores[beat_of_frame]).log_softmax(1)
    # Where the positions may be shifted, the sam output fades to a constant.
    sam = _FLOOR * (activations.events[:, 1] / _FLOOR) ** (2 * shifts[:, 0] - 1).clamp(min=0)
    events = torch.stack([beat_curve(activations), sam], dim=1)
    return replace(activations, events=events, positions=positions)


def _positions_from_sam(activations: Activations, times: NDArray[np.float64], *, cycle: int) -> Tensor:
    """Return (beats - 1, cycle) position probabilities, for a network with no position output."""
    curve = activations.events[:, 1]
    centres = torch.tensor(np.rint(times[:-1] * activations.fps).astype(np.int64), device=curve.device)
    peaks = windows_at(curve, centres, radius=max(1, round(0.04 * activations.fps))).amax(1) + _FLOOR
    # A beat is in position p if the beat p before it was a sam.
    before = torch.cat([peaks.mean().expand(cycle - 1), peaks]).unfold(0, cycle, 1).flip(1)
    return normalize(before, p=1)


def _shift_probabilities(predicted: Tensor, positions: Tensor, beside: Tensor, nearness: Tensor) -> Tensor:
    """Return (beats, cycle) probabilities that the network's positions are 0, 1, 2... beats ahead.

    The taps give the candidate shifts. Since people tap where the result is wrong, the rest of the recording
    decides whether a shift is systematic or local. Near a tap the shifted and unshifted positions are left
    about equally likely, so that the decoder carries the tap's positions on.
    """
    cycle = predicted.shape[1]
    steps = torch.arange(cycle, device=positions.device)
    ahead = predicted.gather(1, (positions[:, None] + steps) % cycle)
    evidence = beside @ ahead.clamp(min=_FLOOR).log() / beside.sum(1, keepdim=True).clamp(min=1)
    at_taps = (_TAP_WEIGHT * evidence).softmax(1)
    systematic = normalize((at_taps.mean(0) + (steps == 0)) * ahead.mean(0) ** 2, p=1, dim=0)
    near, nearest = nearness.max(0)
    return systematic.lerp(at_taps[nearest], 0.6 * near[:, None])


def _template_scores(profiles: Tensor, positions: Tensor, trusted: Tensor, *, cycle: int) -> Tensor:
    """Return (beats, cycle) log likelihoods, from each beat's similarity to the trusted beats' templates."""
    templates = profiles.new_zeros(cycle, profiles.shape[1]).index_add_(
        0, positions, profiles * trusted[:, None]
    )
    similarity = profiles @ normalize(templates).T
    similarity -= similarity.mean(1, keepdim=True)
    others = (1 - trusted) / (1 - trusted).sum().clamp(min=1)
    similarity /= (others @ similarity.square().mean(1)).sqrt().clamp(min=1e-3)
    # Music that does not repeat from cycle to cycle gets no weight.
    separation = (others @ similarity.gather(1, positions[:, None])[:, 0]).clamp(min=0)
    return TEMPLATE_WEIGHT * separation * similarity
