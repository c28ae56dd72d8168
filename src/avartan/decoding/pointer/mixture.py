"""The mixture observation model (Eq. 5.19): one pattern that stands for all of a tala's."""

import math

import torch
from torch import Tensor

from avartan.decoding.pointer.model import CellScores, DerivedScores, PointerModel


class MixtureScores(DerivedScores):
    """The mean likelihood of each cell over `patterns` patterns of equal length."""

    def __init__(self, source: CellScores, patterns: int) -> None:
        super().__init__(source)
        self.patterns = patterns

    def at(self, frames: Tensor) -> Tensor:
        each = self.source.at(frames).unflatten(-1, (self.patterns, -1))
        return each.logsumexp(-2) - math.log(self.patterns)


def mix_patterns(model: PointerModel, scores: CellScores) -> tuple[PointerModel, CellScores]:
    """Merge the patterns of a one-tala bar pointer model into one: the thesis's MO-model."""
    if len(model.patterns) == 1:
        return model, scores
    return PointerModel(model.patterns[:1], torch.ones(1, 1)), MixtureScores(scores, len(model.patterns))
