"""The mixture observation model (Eq. 5.19): one pattern that stands for all of a tala's."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from avartan.decoding.pointer.model import CellScores, PointerModel


@dataclass(frozen=True)
class MixtureScores:
    """The mean likelihood of each cell over `patterns` patterns of equal length."""

    parts: CellScores
    patterns: int

    @property
    def frames(self) -> Sequence[int]:
        return self.parts.frames

    @property
    def fps(self) -> float:
        return self.parts.fps

    @property
    def onsets(self) -> Tensor:
        return self.parts.onsets

    def at(self, frames: Tensor) -> Tensor:
        each = self.parts.at(frames).unflatten(-1, (self.patterns, -1))
        return each.logsumexp(-2) - math.log(self.patterns)


def mix_patterns(model: PointerModel, scores: CellScores) -> tuple[PointerModel, CellScores]:
    """Merge the patterns of a one-tala bar pointer model into one: the thesis's MO-model."""
    if len(model.patterns) == 1:
        return model, scores
    return PointerModel(model.patterns[:1], torch.ones(1, 1)), MixtureScores(scores, len(model.patterns))
