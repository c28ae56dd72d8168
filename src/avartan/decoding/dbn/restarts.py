"""Restarts: transitions that let the Viterbi path jump to any position in the cycle.

An edit or a dropped beat needs one. A new tempo costs extra, or a passage in double speed could take over
the path as cheaply. The frames between the end of one beat and the restart are a gap, which scores as the
worst position in the cycle would.
"""

import math
from dataclasses import KW_ONLY, dataclass

import numpy as np
import torch
from torch import Tensor

AFTER_GAP = 1  # the state is best entered from a gap
BEFORE_GAP = 2  # of its step and tempo, it is the best for a gap to begin at


@dataclass(frozen=True)
class Restart:
    """The costs in nats of a restart: `cost` once, `gap_cost` a frame of gap, `jump_cost` for a new tempo.

    A gap spans at least `least_gap` frames: it ends that many whole steps after the one in which it began.
    """

    cost: float
    gap_cost: float
    least_gap: int
    jump_cost: float = math.inf

    def lag(self, block: int) -> int:
        """Return the steps of `block` frames from the start of a gap to the first where it may end."""
        return 1 + -(-self.least_gap // block)


class Restarts:
    """Keeps, step by step, the best score from which a path could restart.

    Args:
        ended: the Viterbi's buffer of (tempi, rows, beats, block) scores of beats that have just ended.
        steps: the most in a chunk.
    """

    #: `step` gives whole numbers below this: the sum of `AFTER_GAP` and `BEFORE_GAP`, where each holds.
    codes = 4

    def __init__(self, restart: Restart, ended: Tensor, *, steps: int) -> None:
        tempi, rows, _, self._block = ended.shape
        self._restart, self._ended = restart, ended
        self._lag = restart.lag(self._block)
        self._best = ended.new_empty(self._lag + steps, tempi, rows)
        self._rows = self._best[..., None, None].unbind()
        self._windows = self._best[..., None, None].split(self._lag)
        self._sources = torch.empty_like(self._windows[0])
        self._source_rows = self._sources.unbind()
        self._scratch, self._after, self._before = ended.new_empty(3, *ended.shape)
        self._cost, self._jump_cost = ended.new_tensor([restart.cost, restart.jump_cost])

    def open_chunk(self, entering: Tensor, per_frame: Tensor, sums: Tensor) -> None:
        """Take the gaps' scores from `close_chunk`, and (rows, beats, frames + 1) scores with their sums."""
        self._best[: self._lag] = entering.T.unflatten(0, (self._lag, -1))
        gap = per_frame.amin(1, keepdim=True) - self._restart.gap_cost
        gap_sums = gap.cumsum(-1) - gap
        self._whole_gap = gap_sums[:, 0, -1]
        # Turns a score that lacks the ended beat's running sum into one that lacks the gap's.
        offsets = (sums.roll(1, dims=1) - gap_sums)[..., :-1]
        self._steps = offsets.shape[-1] // self._block
        # Each step's offsets are contiguous, which makes them three times as fast to add.
        self._offsets = offsets.unflatten(-1, (self._steps, self._block)).movedim(2, 0).contiguous().unbind()

    def step(self, index: int, entering: Tensor) -> Tensor:
        """Increase `entering` in place where a restart scores better, and return backpointer flags."""
        offsets, best = self._offsets[index], self._rows[self._lag + index]
        leaving = torch.add(self._ended, offsets, out=self._scratch)
        # Not `max` with its index, which wakes every thread: on a busy machine they wait for each other.
        torch.amax(leaving, dim=(2, 3), keepdim=True, out=best)
        torch.eq(leaving, best, out=self._before)
        torch.maximum(best, self._rows[self._lag + index - 1], out=best)
        if not index % self._lag:  # that many earlier steps are known at once
            earlier = self._windows[index // self._lag]
            lead = earlier.amax(1, keepdim=True).sub_(self._jump_cost)
            torch.maximum(earlier, lead, out=self._sources).sub_(self._cost)
        restarted = torch.sub(self._source_rows[index % self._lag], offsets, out=self._scratch)
        torch.gt(restarted, entering, out=self._after)
        torch.maximum(entering, restarted, out=entering)
        return self._after.add_(self._before, alpha=BEFORE_GAP)

    def close_chunk(self, centre: Tensor) -> tuple[Tensor, Tensor]:
        """Return the (rows, lag × tempi) scores for the next chunk, less `centre`, and the `Gaps` tables.

        The tables are (steps, 2, tempi, rows).
        """
        earlier = self._best[: self._steps]
        lead, leader = earlier.max(1, keepdim=True)
        own = torch.arange(earlier.shape[1], device=earlier.device)[:, None]
        from_tempi = torch.where(lead - self._restart.jump_cost > earlier, leader, own)
        running = self._best[self._lag - 1 :][: self._steps + 1]
        improved = (running[1:] > running[:-1]).to(from_tempi.dtype)
        leaving = self._best[self._steps :][: self._lag] + (self._whole_gap - centre)
        return leaving.flatten(0, 1).T, torch.stack([improved, from_tempi], dim=1)


@dataclass(frozen=True)
class Gaps:
    """The back-pointers of restarts, each (steps, tempi).

    Attributes:
        improved: whether this step is the best so far for a gap to begin in.
        from_tempi: the tempo before a gap that ends there.
    """

    improved: np.ndarray
    from_tempi: np.ndarray
    _: KW_ONLY
    lag: int

    def source(self, step: int, tempo: int) -> tuple[int, int]:
        """Return the step and the tempo at which the gap that ends in this step began."""
        tempo = int(self.from_tempi[step, tempo])
        return int(np.flatnonzero(self.improved[: step - self.lag + 1, tempo])[-1]), tempo
