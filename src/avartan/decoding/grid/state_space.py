"""The discrete positions and tempi of a pointer model (Eq. 5.9 to 5.11), and their layout in memory."""

import math
from bisect import bisect_right
from itertools import accumulate

import numpy as np

from avartan.decoding.grid.settings import MOST_STATES, THESIS_FPS, GridSettings
from avartan.decoding.pointer.model import CELLS_PER_BEAT, PointerModel
from avartan.errors import UsageError
from avartan.tala import Tala

ROUNDING = 1e-9  # a tempo that lies on the grid must not gain a neighbour by a rounding error


class Grid:
    """The states of one tala: a table with a row for each tempo and a column for each position.

    Each pattern's columns follow padding columns, which hold the last positions of its best predecessor.
    So a pointer only ever moves right along its row. A row of -inf lies above and below.

    Attributes:
        resolution, cycle: positions in a beat, and in a cycle (M).
        patterns: the tala's patterns, as indices into the model's.
        steps: the tempi n, in positions a frame. Row i + 1 holds `steps[i]`.
        padding: the number of padding columns. Each run of them starts at a multiple of this.
        firsts, ends: (patterns,) column of each pattern's position 0, and the one after its last.
        offsets: (patterns,) positions from the sam to each pattern's start.
        cells: (columns,) index into the model's cells; one past the last where the column is not a state.
        sources, entry_scores: (choices, patterns) the patterns that each can follow, and the log probability.
        change_score: log probability of a change of tempo, less that of keeping it.
    """

    def __init__(self, model: PointerModel, tala: Tala, *, resolution: int, tempo_change: float, fps: float):
        self.tala = tala
        self.resolution = resolution
        self.cycle = tala.beats * resolution
        self.patterns = [i for i, pattern in enumerate(model.patterns) if pattern.tala == tala]
        own = [model.patterns[i] for i in self.patterns]
        self.steps = tempo_steps(own[0].bpm_range, resolution=resolution, fps=fps)
        self.change_score = math.log(tempo_change / 2 / (1 - tempo_change))

        self.padding = self.steps[-1] + 1
        lengths = np.array([pattern.beats * resolution for pattern in own])
        if self.padding > lengths.min():
            raise UsageError(
                f"{own[0].bpm_range[1]:g} beats a minute is too fast for {fps:g} frames a second: "
                "give a slower --bpm or --bpm-range"
            )
        edges = list(accumulate((1 + -(-lengths // self.padding)) * self.padding, initial=0))
        self.shape = (len(self.steps) + 2, int(edges[-1]))
        self.firsts = np.array(edges[:-1]) + self.padding
        self.ends = self.firsts + lengths
        self.offsets = np.array([pattern.first_beat * resolution for pattern in own])

        first_cells = model.first_cells
        self.cells = np.full(edges[-1], first_cells[-1])
        for i, first, length in zip(self.patterns, self.firsts, lengths, strict=True):
            self.cells[first:][:length] = first_cells[i] + np.arange(length) * CELLS_PER_BEAT // resolution

        follows = model.transitions[self.patterns][:, self.patterns].log().numpy()
        choices = max(1, int(np.isfinite(follows).sum(0).max()))
        self.sources = np.argsort(-follows, axis=0, kind="stable")[:choices]
        self.entry_scores = np.take_along_axis(follows, self.sources, axis=0)

    @property
    def size(self) -> int:
        return self.shape[0] * self.shape[1]


def make_grids(model: PointerModel, *, fps: float, settings: GridSettings) -> list[Grid]:
    """Return a grid for each tala. All have one resolution, so a tempo change costs the same in each."""
    resolution = positions_per_beat(model, fps=fps, settings=settings)
    change = min(0.5, settings.tempo_change * THESIS_FPS / fps)
    return [Grid(model, tala, resolution=resolution, tempo_change=change, fps=fps) for tala in model.talas]


def tempo_steps(bpm_range: tuple[float, float], *, resolution: int, fps: float) -> range:
    """Return the whole numbers of positions a frame that span the tempo range (Eq. 5.10)."""
    slowest, fastest = (bpm * resolution / (60 * fps) for bpm in bpm_range)
    return range(math.floor(slowest + ROUNDING), math.ceil(fastest - ROUNDING) + 1)


def positions_per_beat(model: PointerModel, *, fps: float, settings: GridSettings) -> int:
    """Return the thesis's resolution, refined for a slow tempo as far as the settings allow.

    Raises:
        UsageError: if even the coarsest grid on which the slowest tempo moves has too many states.
    """

    def states(resolution: int) -> int:
        return resolution * sum(
            pattern.beats * len(tempo_steps(pattern.bpm_range, resolution=resolution, fps=fps))
            for pattern in model.patterns
        )

    slowest = min(pattern.bpm_range[0] for pattern in model.patterns)
    longest_beat = 60 * fps / slowest
    usual = max(CELLS_PER_BEAT, round(settings.positions_per_beat * fps / THESIS_FPS))
    coarsest = max(usual, math.ceil(longest_beat))
    if states(coarsest) > MOST_STATES:
        fastest = max(pattern.bpm_range[1] for pattern in model.patterns)
        raise UsageError(
            f"{slowest:g} to {fastest:g} beats a minute needs {states(coarsest):,} grid states, over the "
            f"limit of {MOST_STATES:,}: narrow the tempo with --bpm or --bpm-range"
        )
    finer = range(coarsest + 1, math.ceil(settings.slowest_step * longest_beat) + 1)
    return coarsest + bisect_right(finer, settings.refined_states, key=states)
