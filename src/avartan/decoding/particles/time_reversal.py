"""A pointer model with time reversed, for filtering backwards from a tap."""

from dataclasses import replace
from itertools import pairwise

import torch
from torch import Tensor

from avartan.decoding.pointer.model import CellScores, DerivedScores, PointerModel


class ReversedScores(DerivedScores):
    """Scores with each pattern's cells in the reverse `order`. Frames keep their indices."""

    def __init__(self, source: CellScores, order: Tensor) -> None:
        super().__init__(source)
        self.order = order

    def at(self, frames: Tensor) -> Tensor:
        return self.source.at(frames).index_select(2, self.order)


def reverse_time(model: PointerModel, scores: CellScores) -> tuple[PointerModel, CellScores]:
    """Return the model and the scores in which a phase of x cells stands for x cells before a sam."""
    patterns = tuple(replace(p, first_beat=p.tala.beats - p.first_beat - p.beats) for p in model.patterns)
    # The floor gives a predecessor to a pattern that has none. `StateSpace` reads only the previous section,
    # and normalises the rows.
    transitions = model.transitions.T + 1e-9
    order = torch.cat([torch.arange(first, stop).flip(0) for first, stop in pairwise(model.first_cells)])
    return PointerModel(patterns, transitions), ReversedScores(scores, order.to(scores.onsets.device))
