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
        self._last = periods.shape[1] - 1
        self._index_type = torch.uint8 if self._last < 256 else torch.int16

    def best_previous(self, scores: Tensor) -> tuple[Tensor, Tensor]:
        below, from_below = (scores + self._place).cummax(-1)
        above, from_above = (scores - self._place).flip(-1).cummax(-1)
        below -= self._place
        above = above.flip(-1).add_(self._place)
        from_below = from_below.to(self._index_type)
        from_above = self._last - from_above.flip(-1).to(self._index_type)
        # Arithmetic in place of `where`, which is several times slower on a CPU.
        source = from_below + (above > below) * (from_above - from_below)
        return torch.maximum(below, above), source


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
