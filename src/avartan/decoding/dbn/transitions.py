"""Transition models for the tempo, which changes only where one beat ends and the next begins."""

from collections.abc import Callable
from typing import Protocol

import torch
from numpy.typing import NDArray
from torch import Tensor

#: Gives, for each new tempo, the best (old tempo's score + log transition) and a code that leads back to
#: that old tempo. Both are float tensors, which the caller may change and the next call overwrites.
Step = Callable[[], tuple[Tensor, Tensor]]


class Transition(Protocol):
    """A tempo transition model, as the Viterbi's forward pass and backtracking use it."""

    @property
    def codes(self) -> int:
        """Codes are whole numbers below this."""

    def stepper(self, scores: Tensor) -> Step:
        """Return a step that reads `scores`, a (tempi, recordings, beats, frames) buffer, at each call."""

    def source(self, codes: NDArray, tempo: int) -> int:
        """Return the best old tempo for entering `tempo`, given the (tempi,) codes of one state."""


class LogRatioTransition:
    """The cost λ·|log(τ'/τ)|, without a tempi-by-tempi matrix.

    The cost is a distance along a line, so the best source from above and the best from below are each
    one running maximum. The second runs on the result of the first, since going down and then up never
    beats going straight. A code has one bit for each: whether the maximum came from further on.

    Args:
        periods: (recordings or 1, tempi), ascending, on the device of the scores.
        cost: λ.
    """

    codes = 4

    def __init__(self, periods: Tensor, *, cost: float) -> None:
        self._coordinate = (cost * (periods / periods[:, :1]).log()).T[:, :, None, None]

    def stepper(self, scores: Tensor) -> Step:
        # A running maximum by doubling reach is a few vectorised passes, and faster than `cummax`.
        tempi = len(scores)
        reaches = [2**power for power in range(max((tempi - 1).bit_length(), 1))]
        margin = reaches[-1]
        buffers = scores.new_full((3, tempi + 2 * margin, *scores.shape[1:]), -torch.inf)

        def rows(buffer: int, shift: int = 0) -> Tensor:
            return buffers[buffer, margin + shift :][:tempi]

        order = [0, *(1 + turn % 2 for turn in range(len(reaches)))]
        from_above, from_below = (
            [
                (rows(order[k]), rows(order[k], sign * reach), rows(order[k + 1]))
                for k, reach in enumerate(reaches)
            ]
            for sign in (1, -1)
        )
        own, best = rows(0), rows(order[-1])
        coordinate = self._coordinate.expand_as(scores).contiguous()
        above, below = torch.empty_like(scores), torch.empty_like(scores)

        def running_maximum(passes: list[tuple[Tensor, Tensor, Tensor]], *, moved: Tensor) -> None:
            for here, further, out in passes:
                torch.maximum(here, further, out=out)
            torch.gt(best, own, out=moved)  # vectorised only because `moved` is float

        def step() -> tuple[Tensor, Tensor]:
            torch.sub(scores, coordinate, out=own)
            running_maximum(from_above, moved=above)
            torch.add(best, coordinate, alpha=2, out=own)
            running_maximum(from_below, moved=below)
            return best.sub_(coordinate), above.add_(below, alpha=2)

        return step

    def source(self, codes: NDArray, tempo: int) -> int:
        while codes[tempo] & 2:
            tempo -= 1
        while codes[tempo] & 1:
            tempo += 1
        return tempo


class RatioTransition:
    """The transition of Holzapfel and Grill (2016): exp(-λ·|τ'/τ - 1|), each row normalised.

    Args:
        periods: (recordings or 1, tempi), ascending, on the device of the scores. A recording with fewer
            tempi repeats its last; the repeats cannot be entered.
        cost: λ.
    """

    def __init__(self, periods: Tensor, *, cost: float) -> None:
        self.codes = periods.shape[1]
        repeated = periods.diff(prepend=torch.zeros_like(periods[:, :1])) == 0
        weights = -cost * (periods[:, :, None] / periods[:, None, :] - 1).abs()
        weights = weights.masked_fill(repeated[:, :, None], -torch.inf)
        self._new_by_old = weights.log_softmax(dim=1).transpose(0, 1)[:, :, None, None]

    def stepper(self, scores: Tensor) -> Step:
        def step() -> tuple[Tensor, Tensor]:
            best, source = (scores.movedim(0, -1).contiguous() + self._new_by_old).max(dim=-1)
            return best, source.to(scores.dtype)

        return step

    def source(self, codes: NDArray, tempo: int) -> int:
        return int(codes[tempo])
