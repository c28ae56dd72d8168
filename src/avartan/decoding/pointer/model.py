"""The pointer decoders' inputs: rhythmic patterns, their transitions, and the scores of their cells."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Literal, Protocol

import torch
from torch import Tensor

from avartan.tala import Tala

#: 64 to a whole note, every tala being counted in quarter notes: four to an akshara of adi.
CELLS_PER_BEAT = 16

#: What one pattern covers: a cycle in the bar pointer model, a section in the section pointer model.
Span = Literal["cycle", "section"]


@dataclass(frozen=True)
class Pattern:
    """A run of `beats` beats of a tala that starts `first_beat` beats after the sam.

    Every pattern of one tala has the same `bpm_range`.
    """

    tala: Tala
    first_beat: int
    beats: int
    bpm_range: tuple[float, float]

    @property
    def cells(self) -> int:
        return CELLS_PER_BEAT * self.beats


@dataclass(frozen=True)
class PointerModel:
    """The patterns of one or more talas. Those of a tala are adjacent, section by section.

    Attributes:
        transitions: (patterns, patterns) probability, on the CPU, that the column's pattern follows the
            row's (Eq. 5.7 and 5.24). It is 0 between talas and out of the sections' order, so it also
            holds the matrix of Eq. 5.23.
    """

    patterns: tuple[Pattern, ...]
    transitions: Tensor

    @property
    def first_cells(self) -> tuple[int, ...]:
        """Where each pattern begins along the last axis of `CellScores.at`, and then that axis's size."""
        return tuple(accumulate((pattern.cells for pattern in self.patterns), initial=0))

    @property
    def talas(self) -> tuple[Tala, ...]:
        return tuple(dict.fromkeys(pattern.tala for pattern in self.patterns))


class CellScores(Protocol):
    """Log likelihoods of a batch of recordings in every cell of a `PointerModel`.

    Cell c of a pattern covers beats c / 16 to (c + 1) / 16 of it; a stroke on a beat falls in the cell
    that the beat opens. Frame k lies at k / fps seconds.
    """

    @property
    def frames(self) -> Sequence[int]:
        """The length of each recording, at least 1."""

    @property
    def fps(self) -> float: ...

    @property
    def onsets(self) -> Tensor:
        """(longest recording's frames, recordings) onset strength, 0 or more, on the device of the scores."""

    def at(self, frames: Tensor) -> Tensor:
        """Return (n, recordings, cells) finite float32 scores of the (n, recordings) `frames`.

        A frame before 0 or past a recording's end was not observed, and scores 0 in every cell.
        """


class DerivedScores:
    """Base of the `CellScores` that transform those of `source`, and keep its frames and onsets."""

    def __init__(self, source: CellScores) -> None:
        self.source, self.frames, self.fps, self.onsets = source, source.frames, source.fps, source.onsets


class Evidence(Protocol):
    """An observation model together with the batch that it observes."""

    def cells(self, talas: Sequence[Tala], span: Span) -> tuple[PointerModel, CellScores]:
        """Return the model of these talas, and the batch's scores in it, comparable between talas."""


def join(models: Sequence[PointerModel]) -> PointerModel:
    """Combine the models of several talas into one, with no transition between talas."""
    patterns = tuple(pattern for model in models for pattern in model.patterns)
    return PointerModel(patterns, torch.block_diag(*(model.transitions for model in models)))
