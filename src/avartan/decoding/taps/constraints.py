"""Constrain a path to the tapped sams, and report the taps that no path can satisfy."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from torch import Tensor

from avartan.decoding.dbn.state_space import StateSpace
from avartan.decoding.dbn.viterbi import Observations, Path
from avartan.decoding.types import TAP_TOLERANCE, Beats
from avartan.errors import InputError

# Far more than it costs a path to reach a tap, and little enough for float32 to keep a thousandth of a nat.
REWARD = 8192.0
_ROUNDING = 0.001  # files hold milliseconds
_MOST_NAMED = 8
#: The default method leaves a sam no further from its tap, in seconds. Where a clear peak lies further off,
#: either may be the sam, and a time between the two is near enough to both.
TAP_REACH = 0.065


class TappedObservations:
    """Adds so large a reward for a sam near each tap that the best path satisfies as many as any can.

    A reward, unlike a ban, still leaves a path when taps contradict each other, and it shows which do.
    """

    def __init__(self, inner: Observations, *, states: StateSpace, sams: Sequence[float], fps: float) -> None:
        self._inner = inner
        self.frames = inner.frames
        # No window may hold two sams, or the reward would be for a fast tempo.
        shortest_cycle = int(states.lengths.amin(-1).sum(1).min())
        reach = max(min(TAP_TOLERANCE * fps, (shortest_cycle - 1) / 2), 0.5) + 1e-6
        self._windows = [
            (recording, max(math.ceil(sam * fps - reach), 0), min(math.floor(sam * fps + reach) + 1, frames))
            for sam in sams
            for recording, frames in enumerate(inner.frames)
        ]

    def at_start(self, start: int, stop: int) -> Tensor:
        scores = self._inner.at_start(start, stop)
        if windows := [window for window in self._windows if window[1] < stop and window[2] > start]:
            scores = scores.clone()
            for recording, first, last in windows:
                scores[max(first - start, 0) : last - start, recording, 0] += REWARD
        return scores

    def per_frame(self, start: int, stop: int) -> Tensor:
        return self._inner.per_frame(start, stop)


class TapError(InputError):
    """Raised for tapped sams that no beats can fit; `cause` names the obstacle."""

    def __init__(self, sams: Sequence[float], cause: str) -> None:
        super().__init__(tuple(sams), cause)

    def __str__(self) -> str:
        sams, cause = self.args
        times = ", ".join(f"{round(sam, 3):.10g}" for sam in sams[:_MOST_NAMED]) + ", ..." * (
            len(sams) > _MOST_NAMED
        )
        return f"the {'sams' if len(sams) > 1 else 'sam'} tapped at {times} s cannot fit {cause}"

    def later(self, seconds: float) -> "TapError":
        """Return this error in the time of the whole recording, for an excerpt that starts at `seconds`."""
        return TapError([sam + seconds for sam in self.args[0]], self.args[1])


def unsatisfied(sams: Sequence[float], *, cause: str = "the tala and the tempo range") -> TapError:
    return TapError(sams, cause)


def check_gaps(sams: Sequence[float], *, cycle_seconds: Sequence[tuple[float, float]]) -> None:
    """Refuse neighbouring taps between which no whole number of cycles fits.

    Args:
        cycle_seconds: the shortest and the longest cycle of each tala that may be played.
    """
    slack = 2 * TAP_TOLERANCE
    for pair in pairwise(sams):
        gap = pair[1] - pair[0]
        if not any(
            math.ceil((gap - slack) / long) <= (gap + slack) // short for short, long in cycle_seconds
        ):
            short, long = min(low for low, _ in cycle_seconds), max(high for _, high in cycle_seconds)
            raise unsatisfied(pair, cause=f"whole cycles of {short:.3g} to {long:.3g} s between them")


def check_path(path: Path, sams: Sequence[float], *, fps: float) -> None:
    """Refuse a path of `TappedObservations` that misses a tap."""
    honour_taps(Beats(path.starts / fps, path.positions + 1), sams, duration=math.inf, slack=0.5 / fps)


def honour_taps(
    beats: Beats,
    sams: Sequence[float],
    *,
    duration: float,
    slack: float = 0.03,
    reach: float = TAP_TOLERANCE - _ROUNDING,
) -> Beats:
    """Return `beats` with a sam inside the recording and within `reach` seconds of each tap.

    Args:
        slack: how far, in seconds, the refining of a beat's time may have taken it out of the tolerance.

    Raises:
        InputError: names the taps that have no sam so near, and the taps beside them.
    """
    times, sam_indices = beats.times.copy(), np.flatnonzero(beats.positions == 1)
    missed = set()
    for index, sam in enumerate(sams):
        distances = np.abs(times[sam_indices] - sam)
        if distances.min(initial=np.inf) > TAP_TOLERANCE + slack:
            missed |= {index - 1, index, index + 1}
            continue
        nearest = sam_indices[distances.argmin()]
        times[nearest] = np.clip(times[nearest], max(sam - reach, 0), min(sam + reach, duration - _ROUNDING))
    if missed:
        raise unsatisfied([sam for index, sam in enumerate(sams) if index in missed])
    return replace(beats, times=times)
