"""The observation scores that pins add: rewards for meeting them, and the cost of leaving their tempo."""

import numpy as np
from numpy.typing import NDArray
from torch import Tensor

from avartan.decoding.dbn.viterbi import Observations
from avartan.decoding.frames import padded_slice
from avartan.decoding.pins.adaptation import Adaptation
from avartan.decoding.pins.runs import inside_links
from avartan.decoding.pins.types import Pins, nearest

# The reward for a beat on a pin. Inside a run the beats are known whatever the path does, and a small reward
# keeps thousands of pins from swamping float32.
END_REWARD, INNER_REWARD = 2048.0, 32.0
STRAY_COST = 32.0  # of any other beat inside a run
REACH = 0.1  # of a beat: a path cannot follow each pin of an uneven run to the frame
DISTANCE_COST = 4.0  # nats at that reach
FREE_TEMPO, FULL_TEMPO = (
    0.1,
    0.2,
)  # distances in log period at which a tempo begins to cost, and costs in full


def pin_scores(
    pins: Pins,
    linked: NDArray[np.bool_],
    *,
    periods: NDArray[np.float64],
    shortest: float,
    fps: float,
    cycle: int,
) -> NDArray[np.float32]:
    """Return (frames, cycle) scores of a beat of each position that starts on each frame.

    Args:
        periods: (frames,) seconds a beat.
        shortest: The shortest beat of any path, in seconds. No two may both earn a pin's reward.
    """
    frame_times = np.arange(len(periods)) / fps
    pin = nearest(pins.times, frame_times)
    reach = np.maximum(np.minimum(REACH * periods, shortest / 2 - 0.5 / fps), 0.501 / fps)
    distance = np.abs(frame_times - pins.times.clip(max=frame_times[-1])[pin]) / reach
    inner = np.append(linked, False) & np.append(False, linked)
    rewards = np.where(inner, INNER_REWARD, END_REWARD)[pin] - DISTANCE_COST * distance**2

    scores = np.zeros((len(periods), cycle), dtype=np.float32)
    scores[inside_links(pins, linked, frame_times)] = -STRAY_COST
    near, positions = np.flatnonzero(distance <= 1), pins.positions[pin]
    fits = (positions[near, None] == 0) | (positions[near, None] == np.arange(1, cycle + 1))
    scores[near] = np.where(fits, rewards[near, None], -STRAY_COST)
    return scores


class PinnedObservations:
    """Adds scores for each frame and position, and a tempo prior that varies in time, to one recording's.

    Args:
        scores: (frames, beats in the cycle).
        tempi: (tempi,) the state space's seconds a beat.
    """

    def __init__(
        self,
        inner: Observations,
        scores: Tensor,
        *,
        tempi: Tensor,
        adaptation: Adaptation,
    ) -> None:
        self._inner, self._scores, self._tempi = inner, scores, tempi.to(scores)[:, None]
        self._prior = scores.new_tensor(
            np.column_stack([np.log(adaptation.periods), adaptation.tempo_costs, 1 - adaptation.beat_trust])
        )
        self.frames = inner.frames

    def at_start(self, start: int, stop: int) -> Tensor:
        log_periods, costs, doubt = padded_slice(self._prior, start, stop).T
        off = ((self._tempi.log() - log_periods).abs() - FREE_TEMPO) / (FULL_TEMPO - FREE_TEMPO)
        # Time is last in memory, as in the inner scores.
        scores = self._inner.at_start(start, stop).transpose(0, 3)
        scores = padded_slice(self._scores, start, stop).T.contiguous().addcmul(scores, 1 - doubt)
        return scores.sub_((off.clamp_(0, 1) * costs * self._tempi)[:, None, None]).transpose(0, 3)

    def per_frame(self, start: int, stop: int) -> Tensor:
        return self._inner.per_frame(start, stop)
