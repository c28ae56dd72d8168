"""Lets the beat-to-beat Viterbi break off and begin again, at any place in the cycle.

That is what an edit or a dropped beat needs. The tempo is kept, or a passage in double speed could take the
count away at no more cost. The frames between the end of one beat and the
new beginning are a gap, which scores as the worst place in the cycle would.
"""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor


@dataclass(frozen=True)
class Restart:
    """`cost` is paid once and `gap_cost` for each frame of the gap, in nats.

    A gap spans at least `least_gap` frames: it ends that many whole steps after the one in which it began.
    """

    cost: float
    gap_cost: float
    least_gap: int


class Restarts:
    """The best score from which a path could begin again, kept step by step.

    Args:
        ended: the Viterbi's buffer of (tempi, recordings, beats, block) scores of beats that have just ended.
    """

    def __init__(self, restart: Restart, ended: Tensor, *, steps: int, chunk_steps: int) -> None:
        tempi, recordings, _, self._block = ended.shape
        self._restart, self._ended = restart, ended
        self._lag = 1 + -(-restart.least_gap // self._block)
        self._best = ended.new_full((self._lag + chunk_steps, tempi, recordings), -torch.inf)
        self._scratch, self._taken = ended.new_empty(2, *ended.shape)
        self._states = ended.new_zeros(steps, tempi, recordings, dtype=torch.long)
        self._improved = ended.new_zeros(steps, tempi, recordings, dtype=torch.bool)
        self._done = 0

    def open_chunk(self, per_frame: Tensor, sums: Tensor) -> None:
        """Take the (recordings, beats, frames + 1) scores of a chunk's frames, and their running sums."""
        gap = per_frame.amin(1, keepdim=True) - self._restart.gap_cost
        gap_sums = gap.cumsum(-1) - gap
        self._whole_gap = gap_sums[:, 0, -1]
        # Turns a score that lacks the ended beat's running sum into one that lacks the gap's.
        self._offsets = (sums.roll(1, dims=1) - gap_sums)[..., :-1].split(self._block, dim=-1)
        self._steps = (sums.shape[-1] - 1) // self._block

    def step(self, index: int, entering: Tensor) -> Tensor:
        """Raise `entering` where beginning again is better. Returns 1 there and 0 elsewhere."""
        offsets, best = self._offsets[index], self._best[self._lag + index]
        torch.add(self._ended, offsets, out=self._scratch)
        torch.max(self._scratch.flatten(2), dim=2, out=(best, self._states[self._done + index]))
        torch.maximum(best, self._best[self._lag + index - 1], out=best)
        anew = torch.sub(
            (self._best[index] - self._restart.cost)[..., None, None], offsets, out=self._scratch
        )
        torch.gt(anew, entering, out=self._taken)
        torch.maximum(entering, anew, out=entering)
        return self._taken

    def close_chunk(self, centre: Tensor) -> None:
        """Carry the scores over to the next chunk, from whose scores `centre` is taken."""
        running = self._best[self._lag - 1 :][: self._steps + 1]
        self._improved[self._done :][: self._steps] = running[1:] > running[:-1]
        self._best[: self._lag] = self._best[self._steps :][: self._lag] + (self._whole_gap - centre)
        self._done += self._steps

    def gaps(self) -> list["Gaps"]:
        """Those of each recording."""
        states, improved = self._states.cpu().numpy(), self._improved.cpu().numpy()
        return [
            Gaps(states[..., i], improved[..., i], self._lag, self._block) for i in range(states.shape[-1])
        ]


@dataclass(frozen=True)
class Gaps:
    """Of each (step, tempo): the best place and frame for a gap to begin, and whether no earlier beats it."""

    states: np.ndarray
    improved: np.ndarray
    lag: int
    block: int

    def source(self, step: int, tempo: int) -> tuple[int, int, int]:
        """The step, next place and frame in the step at which the gap that ends in this step began."""
        began = int(np.flatnonzero(self.improved[: step - self.lag + 1, tempo])[-1])
        return began, *divmod(int(self.states[began, tempo]), self.block)
