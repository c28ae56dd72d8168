"""A pointer model as it looks when time runs backwards."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import torch
from torch import Tensor

from avartan.decoding.pointer.model import CellScores, PointerModel


@dataclass(frozen=True)
class MirroredScores:
    """The cells of every pattern in the opposite `order`. Frames keep their numbers."""

    forwards: CellScores
    order: Tensor

    @property
    def frames(self) -> Sequence[int]:
        return self.forwards.frames

    @property
    def fps(self) -> float:
        return self.forwards.fps

    @property
    def onsets(self) -> Tensor:
        return self.forwards.onsets

    def at(self, frames: Tensor) -> Tensor:
        return self.forwards.at(frames).index_select(2, self.order)


def mirror(model: PointerModel, scores: CellScores) -> tuple[PointerModel, CellScores]:
    """The model in which a phase of x cells stands for x cells before a sam."""
    patterns = tuple(replace(p, first_beat=p.tala.beats - p.first_beat - p.beats) for p in model.patterns)
    # The floor gives a past to a pattern that no other leads to. `Layout` reads only the section before,
    # and normalises the rows.
    transitions = model.transitions.T + 1e-9
    order = torch.cat([torch.arange(first, stop).flip(0) for first, stop in pairwise(model.first_cells)])
    return PointerModel(patterns, transitions), MirroredScores(scores, order.to(scores.onsets.device))
