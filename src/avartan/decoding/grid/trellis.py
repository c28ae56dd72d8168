"""The Viterbi recursion on one tala's grid, over a short run of frames.

No backpointers are stored. Comparing and packing them would cost more passes over the states than the
recursion's own four, so a path is backtracked from the forward variables themselves.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from avartan.decoding.grid.state_space import Grid
from avartan.decoding.grid.taps import TapWindows

# Scores are rescaled on every frame that is a multiple of this, so that rounding, and with it the choice
# among equal paths, does not depend on how a recording is cut into chunks.
RESCALE_FRAMES = 32


class Chunk(NamedTuple):
    """The time steps from frame `start` to frame `stop`, which all need the same tap layers."""

    start: int
    stop: int
    layers: range


class State(NamedTuple):
    layer: int
    row: int
    column: int


@dataclass(frozen=True)
class ForwardVariables:
    """One frame's (layers, recordings, rows, columns) log `scores`, minus the sum of the `shifts`."""

    scores: Tensor
    layers: range
    shifts: tuple[Tensor, ...]


class Trellis:
    """Runs the Viterbi recursion on `grid` for a batch of recordings.

    `cells` are always (frames, recordings, the model's cells and then -inf). `scratch` is flat memory to work
    in, since allocating is slow: `grid.size` and one row more for each frame, layer and recording.
    """

    def __init__(self, grid: Grid, windows: TapWindows, *, device: torch.device) -> None:
        self.grid = grid
        self._windows = windows
        self._cells = torch.tensor(grid.cells, device=device)
        self._entry_scores = torch.tensor(grid.entry_scores, dtype=torch.float32, device=device)
        self._change = torch.tensor(grid.change_score, dtype=torch.float32, device=device)
        self._at_sam = torch.tensor(grid.offsets == 0, device=device)

    def initial(self, cells: Tensor) -> ForwardVariables:
        """Return frame 0's variables. The prior is 0, since -log(states) would favour a small tala."""
        layers = range(self._windows.met_at_start() + 1)
        first = cells[0, :, None, self._cells]
        sams = torch.tensor(self.grid.firsts[self.grid.offsets == 0], device=cells.device)
        scores = cells.new_full((len(layers), len(first), *self.grid.shape), -torch.inf)
        scores[0, :, 1:-1] = first
        scores[1:, :, 1:-1, sams] = first[..., sams]
        return ForwardVariables(scores, layers, (cells.new_zeros(1, len(first)),))

    def advance(
        self, forward: ForwardVariables, chunk: Chunk, cells: Tensor, *, scratch: Tensor
    ) -> ForwardVariables:
        """Return the forward variables at the end of the chunk."""
        slots, shifts = self._run(forward, chunk, cells, scratch=scratch, slots=2)
        subtracted = (*forward.shifts, torch.stack(shifts)) if shifts else forward.shifts
        return ForwardVariables(slots[len(cells) % 2].clone(), chunk.layers, subtracted)

    def history(
        self, forward: ForwardVariables, chunk: Chunk, cells: Tensor, *, scratch: Tensor
    ) -> NDArray[np.float32]:
        """Return (steps, layers, recordings, rows, columns) scores before each step; may alias `scratch`."""
        return self._run(forward, chunk, cells, scratch=scratch, slots=len(cells) + 1)[0][:-1].cpu().numpy()

    def best(self, forward: ForwardVariables, *, layer: int, recording: int) -> tuple[float, State]:
        """Return a layer's best score, which is -inf if the layer holds no path, and its state."""
        if layer not in forward.layers:
            return -np.inf, State(layer, 0, 0)
        padding = self.grid.padding  # the first pattern's padding is stale; the others' is -inf
        scores = forward.scores[layer - forward.layers.start, recording, :, padding:]
        score, index = scores.flatten().max(0)
        row, column = divmod(int(index), scores.shape[1])
        subtracted = torch.cat(forward.shifts)[:, recording].cpu().double().sum()
        return float(score) + float(subtracted), State(layer, row, column + padding)

    def _run(
        self, forward: ForwardVariables, chunk: Chunk, cells: Tensor, *, scratch: Tensor, slots: int
    ) -> tuple[Tensor, list[Tensor]]:
        """Return the scores of the last `slots` frames as a ring buffer, and the shifts subtracted."""
        grid, padding = self.grid, self.grid.padding
        recordings = cells.shape[1]
        rows, columns = grid.shape
        ring = scratch[: slots * len(chunk.layers) * recordings * grid.size]
        ring = ring.view(slots, len(chunk.layers), recordings, rows, columns)
        ring[..., :: rows - 1, :] = -torch.inf
        kept = forward.scores[chunk.layers.start - forward.layers.start :]
        ring[0, : len(kept)] = kept
        ring[0, len(kept) :] = -torch.inf

        # Each row is one position faster than the last, so a row stride of one less moves all (Eq. 5.5).
        moved = ring.as_strided(
            (*ring.shape[:-1], columns - padding),
            (*ring.stride()[:3], columns - 1, 1),
            ring.storage_offset() + padding - (grid.steps[0] - 1),
        )
        slower, same, faster = (moved[..., row : rows - 2 + row, :].unbind() for row in range(3))
        targets = ring[..., 1:-1, padding:].unbind()
        of_column = self._cells[padding:].expand(len(cells), recordings, -1)
        spare = scratch[ring.numel() :][: of_column.numel()].view(of_column.shape)
        observed = torch.gather(cells, 2, of_column, out=spare)[:, :, None]
        fill_padding = self._padding_filler(ring, chunk)

        shifts = []
        for step, observation in enumerate(observed.unbind()):
            old, new = step % slots, targets[(step + 1) % slots]
            fill_padding(old, step)
            torch.maximum(slower[old], faster[old], out=new)
            torch.maximum(new.add_(self._change), same[old], out=new)
            new.add_(observation)
            if (chunk.start + step + 1) % RESCALE_FRAMES == 0:
                shifts.append(new[0].amax(dim=(1, 2)).nan_to_num_(neginf=0.0))
                new.sub_(shifts[-1][:, None, None])
        return ring, shifts

    def _padding_filler(self, ring: Tensor, chunk: Chunk) -> Callable[[int, int], None]:
        """Return a function of slot and step that copies patterns' ends to the padding (Eq. 5.7, 5.24)."""
        grid, padding, device = self.grid, self.grid.padding, ring.device
        slots, layers, recordings, rows, columns = ring.shape
        row_starts = (np.arange(layers * recordings)[:, None] * rows + np.arange(1, rows - 1)) * columns
        row_starts = row_starts.ravel()
        tails = torch.tensor(
            (grid.ends[grid.sources][..., None] - padding + row_starts).ravel(), device=device
        )
        heads = torch.tensor(((grid.firsts[:, None] + row_starts) // padding - 1).ravel(), device=device)
        runs = ring.view(slots, -1).unfold(1, padding, 1).unbind()
        blocks = ring.view(slots, -1, padding).unbind()

        gathered = ring.new_empty(len(tails), padding)
        by_pattern = gathered.view(*grid.sources.shape, -1)
        entry_scores = self._entry_scores[..., None] if (grid.entry_scores != 0).any() else None
        best, *others = gathered.split(len(heads))
        by_layer = best.view(len(grid.patterns), layers, recordings, rows - 2, padding)
        source_layers = self._source_layers(chunk) if layers > 1 else None

        def fill(slot: int, step: int) -> None:
            torch.index_select(runs[slot], 0, tails, out=gathered)
            if entry_scores is not None:
                by_pattern.add_(entry_scores)
            for other in others:
                torch.maximum(best, other, out=best)
            if source_layers is not None:
                lifted = by_layer.gather(1, source_layers[step].expand_as(by_layer))
                torch.where(self._at_sam.view(-1, 1, 1, 1, 1), lifted, by_layer, out=by_layer)
            blocks[slot].index_put_((heads,), best)

        return fill

    def _source_layers(self, chunk: Chunk) -> Tensor:
        """Return the (steps, layers, 1, tempi, padding) index of the layer that feeds a sam's padding."""
        to_go = np.arange(self.grid.padding, 0, -1) / np.array(self.grid.steps)[:, None]
        times = np.arange(chunk.start, chunk.stop).reshape(-1, 1, 1, 1, 1) + to_go
        before = self._windows.layer_before(np.array(chunk.layers).reshape(-1, 1, 1, 1), times)
        return torch.tensor(before - chunk.layers.start, device=self._cells.device)

    def backtrack(self, history: NDArray[np.float32], chunk: Chunk, state: State) -> list[State]:
        """Return the best states before `state`, latest first, from (steps, layers, rows, columns) scores."""
        grid, score = self.grid, history.item
        firsts, slowest, change = grid.firsts.tolist(), grid.steps[0] - 1, grid.change_score
        layer, row, column = state
        pattern = int(grid.firsts.searchsorted(column, side="right")) - 1
        states = []
        for step in reversed(range(len(history))):
            here = layer - chunk.layers.start
            column -= slowest + row
            same = score(step, here, row, column)
            slower = score(step, here, row - 1, column + 1) + change
            faster = score(step, here, row + 1, column - 1) + change
            if slower > same or faster > same:
                move = -1 if slower >= faster else 1
                row, column = row + move, column - move
            if (to_go := firsts[pattern] - column) > 0:
                if grid.offsets[pattern] == 0:
                    time = chunk.start + step + to_go / (slowest + row)
                    layer = int(self._windows.layer_before(layer, time))
                tails = grid.ends[grid.sources[:, pattern]] - to_go
                options = history[step, layer - chunk.layers.start, row, tails]
                choice = (options + grid.entry_scores[:, pattern]).argmax()
                pattern, column = int(grid.sources[choice, pattern]), int(tails[choice])
            states.append(State(layer, row, column))
        return states
