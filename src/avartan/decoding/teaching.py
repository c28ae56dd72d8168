"""What a few tapped sams teach about a whole recording.

The cycles on either side of a tap are taken as rightly counted. They show how each beat of the cycle sounds
in this recording, and whether the network has been counting from the wrong beat.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from avartan.activations import Activations
from avartan.decoding.profiles import beat_profiles
from avartan.decoding.request import Beats

SOUND_WEIGHT = 1.0  # nats for each standard deviation by which a beat resembles a place
_SURENESS = 3.0  # the cycles by one tap count as this many independent looks at the network's count
_FLOOR = 0.02


def taught(
    activations: Activations, beats: Beats, *, sams: Sequence[float], cycle: int
) -> tuple[Activations, float]:
    """`activations` with positions that suit the taps, and the share of the taps that the network had right.

    Args:
        beats: a first count, which has a sam at each tap.
        cycle: beats in the cycle.
    """
    device = activations.events.device
    marked = np.flatnonzero(beats.positions == 1)
    tapped = marked[np.abs(beats.times[marked] - np.array(sams)[:, None]).argmin(1)]
    offsets = np.arange(len(beats.times) - 1) - tapped[:, None]
    beside = torch.tensor((offsets >= -cycle) & (offsets < cycle), dtype=torch.float32, device=device)
    places = torch.tensor(beats.positions[:-1] - 1, device=device)

    clock = np.arange(len(activations.events)) / activations.fps
    beat_of_frame = torch.tensor(np.searchsorted(beats.times[1:-1], clock, side="right"), device=device)
    likeness = _likeness(beat_profiles(activations, beats.times), places, beside.amax(0), cycle=cycle)
    scores = SOUND_WEIGHT * likeness[beat_of_frame]
    if activations.positions is None:
        return replace(activations, positions=scores.log_softmax(1)), 0.0

    heard = activations.positions.exp()
    sums = heard.new_zeros(len(places), cycle).index_add_(0, beat_of_frame, heard)
    shifts = _shifts(sums / sums.sum(1, keepdim=True).clamp(min=1e-9), places, beside)
    # People tap where the result is wrong, so elsewhere the network may well be right as it is.
    odds = shifts + (torch.arange(cycle, device=device) == 0)
    turns = (torch.arange(cycle, device=device)[:, None] - torch.arange(cycle, device=device)) % cycle
    scores += (heard @ odds[turns] / 2).clamp(min=_FLOOR / cycle).log()
    return replace(activations, positions=scores.log_softmax(1)), float(shifts[0])


def _likeness(profiles: Tensor, places: Tensor, trusted: Tensor, *, cycle: int) -> Tensor:
    """(beats, cycle) how much each beat sounds like the trusted beats of each place, in standard deviations."""
    patterns = profiles.new_zeros(cycle, profiles.shape[1]).index_add_(0, places, profiles * trusted[:, None])
    likeness = profiles @ torch.nn.functional.normalize(patterns, dim=1).T
    likeness -= likeness.mean(1, keepdim=True)
    return likeness / likeness.square().mean().sqrt().clamp(min=1e-6)


def _shifts(heard: Tensor, places: Tensor, beside: Tensor) -> Tensor:
    """(cycle,) the chance that the network's count runs 0, 1, 2... beats ahead of the true one at a tap."""
    cycle = heard.shape[1]
    ahead = heard.gather(1, (places[:, None] + torch.arange(cycle, device=places.device)) % cycle)
    backing = beside @ ahead.clamp(min=_FLOOR).log() / beside.sum(1, keepdim=True).clamp(min=1)
    return (_SURENESS * backing).softmax(1).mean(0)
