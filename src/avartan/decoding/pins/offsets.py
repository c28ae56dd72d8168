"""Move decoded beats by the pins' systematic offset from them.

Each annotator has a sense of where a stroke begins, and a player may keep some beats of the cycle early or
late. So there is one offset for all beats and one for each position, and each is shrunk by its uncertainty.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from avartan.decoding.pins.runs import STEADY_LINKS
from avartan.decoding.pins.types import Pins, nearest
from avartan.decoding.types import Beats

# A pin further off than this, in seconds or in beats, has corrected its own beat and says nothing of others.
LONGEST_OFFSET, LONGEST_SHARE = 0.12, 0.2
# The offset of this many pins counts by half, if they scatter by this many seconds or more.
HALF_WEIGHT_PINS, SCATTER = 12.0, 0.01
LEAST_SCATTER = 0.005  # seconds, of the pins at one position
CHANCE_RATIO = 3.0  # of the variance between positions to that within; a lower ratio may be chance


def moved_to_pins(beats: Beats, pins: Pins, *, cycle: int) -> Beats:
    """Return `beats`, which the Viterbi has put near the pins, with the pins' timing."""
    if len(beats.times) < 2:
        return beats
    at, lengths = nearest(beats.times, pins.times), np.gradient(beats.times)
    offsets = pins.times - beats.times[at]
    near = np.abs(offsets) < np.minimum(LONGEST_OFFSET, LONGEST_SHARE * lengths[at])
    # Scattered pins are the beats that were wrong, so their offset is no sample of the others'.
    if near.sum() <= STEADY_LINKS or np.median(np.diff(at)) > 1:
        return beats
    offsets, middle = offsets[near], np.median(offsets[near])
    by_position = _position_offsets(offsets - middle, beats.positions[at[near]] - 1, cycle=cycle)
    doubt = HALF_WEIGHT_PINS * min(offsets.std() / SCATTER, 1)
    shifts = middle * len(offsets) / (len(offsets) + doubt) + by_position[beats.positions - 1]
    room = LONGEST_SHARE * np.diff(beats.times, prepend=-np.inf, append=np.inf)
    return replace(beats, times=beats.times + shifts.clip(-room[:-1], room[1:]))


def _position_offsets(
    offsets: NDArray[np.float64], positions: NDArray[np.int64], *, cycle: int
) -> NDArray[np.float64]:
    """Return (cycle,) each position's mean offset, as far as it recurs from one cycle to the next."""
    counts = np.bincount(positions, minlength=cycle)
    means = np.bincount(positions, offsets, minlength=cycle) / counts.clip(min=1)
    if (repeated := counts > 1).sum() < 2:
        return np.zeros(cycle)
    within = np.square(offsets - means[positions]).sum() / (counts[repeated] - 1).sum() + LEAST_SCATTER**2
    between = (counts * means**2)[repeated].mean()
    return means * repeated * (1 - CHANCE_RATIO * within / max(between, CHANCE_RATIO * within))
