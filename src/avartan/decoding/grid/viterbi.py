"""Exact Viterbi in bounded memory: checkpoint the forward variables, and recompute them to backtrack."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn.functional import pad

from avartan.decoding.grid.state_space import Grid
from avartan.decoding.grid.taps import TapWindows
from avartan.decoding.grid.trellis import Chunk, ForwardVariables, State, Trellis
from avartan.decoding.pointer.model import CellScores

# Recordings are stepped together up to this many states. On a CPU more would only overflow the cache.
CPU_BATCH_STATES = 2**17
GPU_BATCH_STATES = 2**21
SHORTEST_CHUNK = 64  # frames, where memory allows: setting a chunk up costs as much as several steps
HISTORY_SHARE = 0.25  # of the memory; the rest holds checkpoints of the forward variables


@dataclass(frozen=True)
class GridPath:
    """The best state of each frame of one recording.

    Attributes:
        patterns: index into the model's patterns.
        positions: positions since the sam, `grid.resolution` to a beat.
        steps: positions from this frame to the next.
        score: log score, up to a constant that is the same for every path in every tala.
    """

    grid: Grid
    patterns: NDArray[np.int64]
    positions: NDArray[np.int64]
    steps: NDArray[np.int64]
    score: float


@torch.inference_mode()
def best_paths(
    grids: Sequence[Grid], scores: CellScores, windows: TapWindows, *, memory: int
) -> list[GridPath | None]:
    """Return each recording's best path in any grid, or None if none meets the taps. `memory` is in bytes."""
    limit = CPU_BATCH_STATES if scores.onsets.device.type == "cpu" else GPU_BATCH_STATES
    paths: dict[int, GridPath | None] = {}
    for group in _groups(scores.frames, most=max(1, limit // max(grid.size for grid in grids))):
        paths.update(zip(group, _Search(grids, scores, windows, group, memory=memory).paths(), strict=True))
    return [paths[recording] for recording in range(len(paths))]


def _groups(frames: Sequence[int], *, most: int) -> Iterator[list[int]]:
    """Yield groups of recordings of similar length, longest first: each runs as long as its longest."""
    order = sorted(range(len(frames)), key=lambda i: -frames[i])
    while order:
        group = [i for i in order[:most] if 2 * frames[i] >= frames[order[0]]]
        yield group
        order = order[len(group) :]


class _Search:
    """A forward pass finds each recording's tala and last state. Only a winning tala is backtracked."""

    def __init__(
        self, grids: Sequence[Grid], scores: CellScores, windows: TapWindows, group: list[int], *, memory: int
    ) -> None:
        device = scores.onsets.device
        self._scores = scores
        self._group = torch.tensor(group, device=device)
        self._lasts = [scores.frames[i] - 1 for i in group]
        self._taps = len(windows.sams)
        self._trellises = [Trellis(grid, windows, device=device) for grid in grids]

        last, widest = max(self._lasts), len(group) * max(grid.size + grid.shape[1] for grid in grids)
        room = int(memory * HISTORY_SHARE) // (4 * widest)
        length = min(max(SHORTEST_CHUNK, math.isqrt(last)), room)
        cuts = sorted({0, *self._lasts, *(frame for frame in windows.changes() if 0 < frame < last)})
        self._chunks = []
        for start, stop in pairwise(cuts):
            layers = windows.layers(start)
            edges = [*range(start, stop, max(1, length // len(layers))), stop]
            self._chunks += [Chunk(*pair, layers) for pair in pairwise(edges)]
        tables = max(((p.stop - p.start + 1) * len(p.layers) for p in self._chunks), default=0)
        self._scratch = torch.empty(tables * widest, dtype=torch.float32, device=device)
        forward_bytes = 4 * len(group) * sum(grid.size for grid in grids)
        self._fan = _fan_out(
            len(self._chunks), checkpoints=int(memory * (1 - HISTORY_SHARE)) // forward_bytes
        )

    def paths(self) -> list[GridPath | None]:
        initial = self._cells(0, 1)
        forwards = [trellis.initial(initial) for trellis in self._trellises]
        endings = self._endings(forwards, frame=0)
        checkpoints = []
        for part in self._split(self._chunks):
            checkpoints.append((part, forwards))
            for chunk in part:
                forwards = self._advance(self._trellises, forwards, chunk)
                endings |= self._endings(forwards, frame=chunk.stop)

        paths: list[GridPath | None] = [None] * len(self._lasts)
        for index, trellis in enumerate(self._trellises):
            backtracks = {
                i: _Backtrack(self._lasts[i], end) for i, (won, _, end) in endings.items() if won == index
            }
            if backtracks:
                for part, forwards in reversed(checkpoints):
                    self._backtrack(trellis, forwards[index], part, backtracks)
            for i, backtrack in backtracks.items():
                paths[i] = backtrack.path(trellis.grid, score=endings[i][1])
        return paths

    def _endings(
        self, forwards: list[ForwardVariables], *, frame: int
    ) -> dict[int, tuple[int, float, State]]:
        """Return the trellis, score and final state of each recording whose path ends on `frame`."""
        endings = {}
        for i in (i for i, last in enumerate(self._lasts) if last == frame):
            options = [
                (index, *trellis.best(forwards[index], layer=self._taps, recording=i))
                for index, trellis in enumerate(self._trellises)
            ]
            if (best := max(options, key=lambda option: option[1]))[1] > -np.inf:
                endings[i] = best
        return endings

    def _backtrack(
        self,
        trellis: Trellis,
        forward: ForwardVariables,
        chunks: list[Chunk],
        backtracks: dict[int, "_Backtrack"],
    ) -> None:
        """Extend the paths backwards through `chunks`, whose first frame has the variables `forward`."""
        if len(chunks) == 1:
            (chunk,) = chunks
            cells = self._cells(chunk.start + 1, chunk.stop + 1)
            history = trellis.history(forward, chunk, cells, scratch=self._scratch)
            for i, backtrack in backtracks.items():
                if chunk.stop <= self._lasts[i]:
                    backtrack.extend(trellis.backtrack(history[:, :, i], chunk, backtrack.earliest))
            return
        parts, forwards = self._split(chunks), [forward]
        for part in parts[:-1]:
            for chunk in part:
                (forward,) = self._advance([trellis], [forward], chunk)
            forwards.append(forward)
        for part in reversed(parts):
            self._backtrack(trellis, forwards.pop(), part, backtracks)

    def _split(self, chunks: list[Chunk]) -> list[list[Chunk]]:
        size = max(1, -(-len(chunks) // self._fan))
        return [chunks[start : start + size] for start in range(0, len(chunks), size)]

    def _advance(
        self, trellises: list[Trellis], forwards: list[ForwardVariables], chunk: Chunk
    ) -> list[ForwardVariables]:
        cells = self._cells(chunk.start + 1, chunk.stop + 1)
        return [
            trellis.advance(forward, chunk, cells, scratch=self._scratch)
            for trellis, forward in zip(trellises, forwards, strict=True)
        ]

    def _cells(self, start: int, stop: int) -> Tensor:
        """Return the group's scores minus each frame's best, then -inf for the padding columns."""
        frames = torch.arange(start, stop, device=self._group.device)
        cells = self._scores.at(frames[:, None].expand(-1, len(self._scores.frames)))[:, self._group]
        return pad(cells - cells.amax(-1, keepdim=True), (0, 1), value=-torch.inf)


class _Backtrack:
    """A path that is filled in from its last frame towards its first."""

    def __init__(self, frame: int, state: State) -> None:
        self.earliest = state
        self._states = np.empty((frame + 1, len(state)), dtype=np.int64)
        self._states[frame] = state
        self._frame = frame

    def extend(self, states: list[State]) -> None:
        self.earliest = states[-1]
        self._frame -= len(states)
        self._states[self._frame :][: len(states)] = states[::-1]

    def path(self, grid: Grid, *, score: float) -> GridPath:
        _, rows, columns = self._states.T
        patterns = grid.firsts.searchsorted(columns, side="right") - 1
        positions = columns - grid.firsts[patterns] + grid.offsets[patterns]
        return GridPath(grid, np.array(grid.patterns)[patterns], positions, rows + grid.steps[0] - 1, score)


def _fan_out(chunks: int, *, checkpoints: int) -> int:
    """Return the branching factor of the recursion that makes fewest passes within `checkpoints`."""
    depth = 1
    while (fan := math.ceil(chunks ** (1 / depth))) > 2 and fan * depth > checkpoints:
        depth += 1
    return max(fan, 2)
