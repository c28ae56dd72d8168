"""Lets the beat-to-beat Viterbi break off and begin again, at any place in the cycle.

That is what an edit or a dropped beat needs. A new tempo costs extra, or a passage in double speed could
take the count away as cheaply. The frames between the end of one beat and the
new beginning are a gap, which scores as the worst place in the cycle would.
"""

import math
from dataclasses import KW_ONLY, dataclass

import numpy as np
import torch
from torch import Tensor


@dataclass(frozen=True)
class Restart:
    """`cost` is paid once, `gap_cost` for each frame of the gap and `jump_cost` for a new tempo, in nats.

    A gap spans at least `least_gap` frames: it ends that many whole steps after the one in which it began.
    """

    cost: float
    gap_cost: float
    least_gap: int
    jump_cost: float = math.inf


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
        self._from_tempi = ended.new_zeros(steps, tempi, recordings, dtype=torch.int16)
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
        earlier = self._best[index]
        source = torch.maximum(earlier, earlier.amax(0) - self._restart.jump_cost)
        anew = torch.sub((source - self._restart.cost)[..., None, None], offsets, out=self._scratch)
        torch.gt(anew, entering, out=self._taken)
        torch.maximum(entering, anew, out=entering)
        return self._taken

    def close_chunk(self, centre: Tensor) -> None:
        """Carry the scores over to the next chunk, from whose scores `centre` is taken."""
        earlier = self._best[: self._steps]
        lead, leader = earlier.max(1, keepdim=True)
        own = torch.arange(earlier.shape[1], device=earlier.device)[:, None]
        self._from_tempi[self._done :][: self._steps] = torch.where(
            lead - self._restart.jump_cost > earlier, leader, own
        )
        running = self._best[self._lag - 1 :][: self._steps + 1]
        self._improved[self._done :][: self._steps] = running[1:] > running[:-1]
        self._best[: self._lag] = self._best[self._steps :][: self._lag] + (self._whole_gap - centre)
        self._done += self._steps

    def gaps(self) -> list["Gaps"]:
        """Those of each recording."""
        tables = [each.cpu().numpy() for each in (self._states, self._improved, self._from_tempi)]
        by_recording = zip(*(np.moveaxis(table, -1, 0) for table in tables), strict=True)
        return [Gaps(*own, lag=self._lag, block=self._block) for own in by_recording]


@dataclass(frozen=True)
class Gaps:
    """Back-pointers, each (steps, tempi).

    Attributes:
        states: the best place and frame in the step for a gap to begin.
        improved: whether that beats every earlier one.
        from_tempi: the tempo before a gap that ends there.
    """

    states: np.ndarray
    improved: np.ndarray
    from_tempi: np.ndarray
    _: KW_ONLY
    lag: int
    block: int

    def source(self, step: int, tempo: int) -> tuple[int, int, int, int]:
        """The step, tempo, next place and frame in the step at which the gap that ends in this step began."""
        tempo = int(self.from_tempi[step, tempo])
        began = int(np.flatnonzero(self.improved[: step - self.lag + 1, tempo])[-1])
        return began, tempo, *divmod(int(self.states[began, tempo]), self.block)
