"""What a few tapped sams teach about a whole recording.

The cycles on either side of a tap are taken as rightly counted. They show how each beat of the cycle sounds
in this recording, and whether the network has been counting from the wrong beat.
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

SOUND_WEIGHT = 1.5
PASSING_SECONDS = 30.0  # how long a passing mistake of the network may last
_SURENESS = 3.0  # the cycles by one tap count as this many independent looks at the network's count
_FLOOR = 0.02


def adapt_to_taps(
    activations: Activations, times: NDArray[np.float64], *, sams: Sequence[float], cycle: int
) -> Activations:
    """`activations` with positions and a sam output that suit the taps.

    Args:
        times: beats, one of them at each tap. They are counted on from the nearest tap.
        cycle: beats in the cycle.
    """
    device = activations.events.device
    offsets = np.arange(len(times) - 1) - np.abs(times - np.array(sams)[:, None]).argmin(1)[:, None]
    beside = torch.tensor((offsets >= -cycle) & (offsets < cycle), dtype=torch.float32, device=device)
    places = torch.tensor(
        offsets[np.abs(offsets).argmin(0), np.arange(len(times) - 1)] % cycle, device=device
    )
    nearness = np.exp(-np.abs(times[:-1] - np.array(sams)[:, None]) / PASSING_SECONDS)
    clock = np.arange(len(activations.events)) / activations.fps
    beat_of_frame = torch.tensor(np.searchsorted(times[1:-1], clock, side="right"), device=device)

    if activations.positions is None:
        by_beat = _places_by_sam(activations, times, cycle=cycle)
        heard = by_beat[beat_of_frame]
    else:
        heard = activations.positions.exp()
        by_beat = normalize(heard.new_zeros(len(places), cycle).index_add_(0, beat_of_frame, heard), p=1)
    shifts = _shifts(by_beat, places, beside, torch.tensor(nearness, dtype=torch.float32, device=device))
    shifts = shifts[beat_of_frame]
    shifted = torch.zeros_like(heard)
    for shift in range(cycle):
        shifted.addcmul_(shifts[:, shift, None], heard.roll(-shift, dims=1))
    sounds = _sound_scores(beat_profiles(activations, times), places, beside.amax(0), cycle=cycle)
    positions = (torch.log(shifted + _FLOOR / cycle) + sounds[beat_of_frame]).log_softmax(1)
    # Where its count is in doubt, the sam output fades to a constant.
    sam = _FLOOR * (activations.events[:, 1] / _FLOOR) ** (2 * shifts[:, 0] - 1).clamp(min=0)
    events = torch.stack([beat_curve(activations), sam], dim=1)
    return replace(activations, events=events, positions=positions)


def _places_by_sam(activations: Activations, times: NDArray[np.float64], *, cycle: int) -> Tensor:
    """(beats - 1, cycle) the chance of each place, for a network that tells only a sam from the rest."""
    curve = activations.events[:, 1]
    centres = torch.tensor(np.rint(times[:-1] * activations.fps).astype(np.int64), device=curve.device)
    peaks = windows_at(curve, centres, radius=max(1, round(0.04 * activations.fps))).amax(1) + _FLOOR
    # A beat is in place p if the beat p before it was a sam.
    before = torch.cat([peaks.mean().expand(cycle - 1), peaks]).unfold(0, cycle, 1).flip(1)
    return normalize(before, p=1)


def _shifts(heard: Tensor, places: Tensor, beside: Tensor, nearness: Tensor) -> Tensor:
    """(beats, cycle) the chance that the network's count runs 0, 1, 2... beats ahead of the true one.

    The taps say which shifts there may be. Since people tap where the result is wrong, the rest of the
    recording says whether such a shift is the network's habit or a passing mistake. Near a tap the
    two counts are left even, so that the beats themselves carry the tap's count on.
    """
    cycle = heard.shape[1]
    steps = torch.arange(cycle, device=places.device)
    ahead = heard.gather(1, (places[:, None] + steps) % cycle)
    backing = beside @ ahead.clamp(min=_FLOOR).log() / beside.sum(1, keepdim=True).clamp(min=1)
    at_taps = (_SURENESS * backing).softmax(1)
    habit = normalize((at_taps.mean(0) + (steps == 0)) * ahead.mean(0) ** 2, p=1, dim=0)
    near, nearest = nearness.max(0)
    return habit.lerp(at_taps[nearest], 0.6 * near[:, None])


def _sound_scores(profiles: Tensor, places: Tensor, trusted: Tensor, *, cycle: int) -> Tensor:
    """(beats, cycle) log likelihood of each place, by how much a beat sounds like the trusted beats there."""
    patterns = profiles.new_zeros(cycle, profiles.shape[1]).index_add_(0, places, profiles * trusted[:, None])
    likeness = profiles @ normalize(patterns).T
    likeness -= likeness.mean(1, keepdim=True)
    others = (1 - trusted) / (1 - trusted).sum().clamp(min=1)
    likeness /= (others @ likeness.square().mean(1)).sqrt().clamp(min=1e-3)
    # Music that does not repeat from cycle to cycle teaches nothing, and gets no say.
    separation = (others @ likeness.gather(1, places[:, None])[:, 0]).clamp(min=0)
    return SOUND_WEIGHT * separation * likeness
