"""Exact Viterbi through long recordings in bounded memory: keep a few fronts, and compute the rest again."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn.functional import pad

from avartan.decoding.grid.layout import Grid
from avartan.decoding.grid.trellis import Front, Piece, State, Trellis
from avartan.decoding.grid.windows import TapWindows
from avartan.decoding.pointer.model import CellScores

# Recordings are stepped together up to this many states. On a CPU more would only overflow the cache.
CPU_BATCH_STATES = 2**17
GPU_BATCH_STATES = 2**21
SHORTEST_PIECE = 64  # frames, where memory allows: setting a piece up costs as much as several steps
HISTORY_SHARE = 0.25  # of the memory; the rest holds fronts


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
    """Each recording's best path in any grid, or None if none meets the taps. `memory` is in bytes."""
    limit = CPU_BATCH_STATES if scores.onsets.device.type == "cpu" else GPU_BATCH_STATES
    paths: dict[int, GridPath | None] = {}
    for group in _groups(scores.frames, most=max(1, limit // max(grid.size for grid in grids))):
        paths.update(zip(group, _Search(grids, scores, windows, group, memory=memory).paths(), strict=True))
    return [paths[recording] for recording in range(len(paths))]


def _groups(frames: Sequence[int], *, most: int) -> Iterator[list[int]]:
    """Recordings of like length, longest first: each is stepped as far as the longest of its group."""
    order = sorted(range(len(frames)), key=lambda i: -frames[i])
    while order:
        group = [i for i in order[:most] if 2 * frames[i] >= frames[order[0]]]
        yield group
        order = order[len(group) :]


class _Search:
    """One pass finds each recording's tala and last state. Only a tala that won is traced back."""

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
        length = min(max(SHORTEST_PIECE, math.isqrt(last)), room)
        cuts = sorted({0, *self._lasts, *(frame for frame in windows.changes() if 0 < frame < last)})
        self._pieces = []
        for start, stop in pairwise(cuts):
            layers = windows.layers(start)
            edges = [*range(start, stop, max(1, length // len(layers))), stop]
            self._pieces += [Piece(*pair, layers) for pair in pairwise(edges)]
        tables = max(((p.stop - p.start + 1) * len(p.layers) for p in self._pieces), default=0)
        self._scratch = torch.empty(tables * widest, dtype=torch.float32, device=device)
        front_bytes = 4 * len(group) * sum(grid.size for grid in grids)
        self._fan = _fan_out(len(self._pieces), fronts=int(memory * (1 - HISTORY_SHARE)) // front_bytes)

    def paths(self) -> list[GridPath | None]:
        opening = self._cells(0, 1)
        fronts = [trellis.opening(opening) for trellis in self._trellises]
        endings = self._endings(fronts, frame=0)
        checkpoints = []
        for part in self._split(self._pieces):
            checkpoints.append((part, fronts))
            for piece in part:
                fronts = self._advance(self._trellises, fronts, piece)
                endings |= self._endings(fronts, frame=piece.stop)

        paths: list[GridPath | None] = [None] * len(self._lasts)
        for index, trellis in enumerate(self._trellises):
            trails = {i: _Trail(self._lasts[i], end) for i, (won, _, end) in endings.items() if won == index}
            if trails:
                for part, fronts in reversed(checkpoints):
                    self._trace(trellis, fronts[index], part, trails)
            for i, trail in trails.items():
                paths[i] = trail.path(trellis.grid, score=endings[i][1])
        return paths

    def _endings(self, fronts: list[Front], *, frame: int) -> dict[int, tuple[int, float, State]]:
        """Trellis, score and state in which each recording that ends on `frame` ends, if it has a path."""
        endings = {}
        for i in (i for i, last in enumerate(self._lasts) if last == frame):
            options = [
                (index, *trellis.best(fronts[index], layer=self._taps, recording=i))
                for index, trellis in enumerate(self._trellises)
            ]
            if (best := max(options, key=lambda option: option[1]))[1] > -np.inf:
                endings[i] = best
        return endings

    def _trace(
        self, trellis: Trellis, front: Front, pieces: list[Piece], trails: dict[int, "_Trail"]
    ) -> None:
        """Extend the trails back through `pieces`, which begin at `front`."""
        if len(pieces) == 1:
            (piece,) = pieces
            cells = self._cells(piece.start + 1, piece.stop + 1)
            history = trellis.history(front, piece, cells, scratch=self._scratch)
            for i, trail in trails.items():
                if piece.stop <= self._lasts[i]:
                    trail.extend(trellis.walk_back(history[:, :, i], piece, trail.earliest))
            return
        parts, fronts = self._split(pieces), [front]
        for part in parts[:-1]:
            for piece in part:
                (front,) = self._advance([trellis], [front], piece)
            fronts.append(front)
        for part in reversed(parts):
            self._trace(trellis, fronts.pop(), part, trails)

    def _split(self, pieces: list[Piece]) -> list[list[Piece]]:
        size = max(1, -(-len(pieces) // self._fan))
        return [pieces[start : start + size] for start in range(0, len(pieces), size)]

    def _advance(self, trellises: list[Trellis], fronts: list[Front], piece: Piece) -> list[Front]:
        cells = self._cells(piece.start + 1, piece.stop + 1)
        return [
            trellis.advance(front, piece, cells, scratch=self._scratch)
            for trellis, front in zip(trellises, fronts, strict=True)
        ]

    def _cells(self, start: int, stop: int) -> Tensor:
        """The group's scores, less each frame's best; then -inf, for the columns that are no state."""
        frames = torch.arange(start, stop, device=self._group.device)
        cells = self._scores.at(frames[:, None].expand(-1, len(self._scores.frames)))[:, self._group]
        return pad(cells - cells.amax(-1, keepdim=True), (0, 1), value=-torch.inf)


class _Trail:
    """A path that grows from its last frame towards its first."""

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


def _fan_out(pieces: int, *, fronts: int) -> int:
    """Into how many parts to split, again and again, so that few passes are made and `fronts` are enough."""
    depth = 1
    while (fan := math.ceil(pieces ** (1 / depth))) > 2 and fan * depth > fronts:
        depth += 1
    return max(fan, 2)
