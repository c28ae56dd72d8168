"""Tempo transitions. The tempo changes only where one beat ends and the next begins."""

from typing import Protocol

import torch
from torch import Tensor


class Transition(Protocol):
    def best_previous(self, scores: Tensor) -> tuple[Tensor, Tensor]:
        """For each new tempo, the best of (old tempo's score + log transition), and that old tempo.

        Args:
            scores: (frames, recordings, beats in the cycle, tempi) of the beats that end here.

        Returns:
            Scores and indices, both shaped like `scores`.
        """


class LogRatioTransition:
    """The cost λ·|log(τ'/τ)|, in time linear in the number of tempi.

    The cost is a distance along a line, so the best source from below and the best from above are each
    one running maximum.

    Args:
        periods: (recordings or 1, tempi), ascending, on the device of the scores.
        cost: λ.
    """

    def __init__(self, periods: Tensor, *, cost: float) -> None:
        self._place = (cost * (periods / periods[:, :1]).log())[:, None, :]
        self._twice = 2 * self._place
        last = periods.shape[1] - 1
        self._last = torch.tensor(last, dtype=torch.uint8 if last < 256 else torch.int16)

    def best_previous(self, scores: Tensor) -> tuple[Tensor, Tensor]:
        # The second pass runs on the result of the first: going down and then up never beats going straight.
        above, from_above = (scores - self._place).flip(-1).cummax(-1)
        best, from_below = above.flip(-1).add_(self._twice).cummax(-1)
        from_above = (self._last - from_above.to(self._last.dtype)).flip(-1)
        return best.sub_(self._place), from_above.gather(-1, from_below)


class RatioTransition:
    """The transition of Holzapfel and Grill (2016): exp(-λ·|τ'/τ - 1|), each row normalised.

    Args:
        periods: (recordings or 1, tempi), ascending, on the device of the scores. A recording with fewer
            tempi repeats its last; the repeats cannot be entered.
        cost: λ.
    """

    def __init__(self, periods: Tensor, *, cost: float) -> None:
        repeated = periods.diff(prepend=torch.zeros_like(periods[:, :1])) == 0
        weights = -cost * (periods[:, :, None] / periods[:, None, :] - 1).abs()
        weights = weights.masked_fill(repeated[:, :, None], -torch.inf)
        self._new_by_old = weights.log_softmax(dim=1)[:, None]

    def best_previous(self, scores: Tensor) -> tuple[Tensor, Tensor]:
        best, source = (scores[..., None, :] + self._new_by_old).max(dim=-1)
        return best, source
