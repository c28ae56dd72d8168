"""The thesis's observation model (Eq. 5.8 and 5.25): a Gaussian mixture over the flux in every cell."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import accumulate
from typing import Any

import torch
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence

from avartan.decoding.pointer.gaussians import Mixtures, concatenate, monomials
from avartan.decoding.pointer.model import CELLS_PER_BEAT, CellScores, Pattern, PointerModel, Span, join
from avartan.errors import InputError
from avartan.features.flux import FluxSettings
from avartan.tala import Tala

#: The beats of `PatternFit.generic`, in order.
SAM, SECTION_START, OTHER_BEAT = range(3)


@dataclass(frozen=True, eq=False)
class PatternSet:
    """The patterns of one span of a tala: the same number for each section, section by section.

    Attributes:
        mixtures: those of every pattern's cells, end to end.
        transitions: (patterns, patterns), as in `PointerModel`.
    """

    mixtures: Mixtures
    transitions: Tensor


@dataclass(frozen=True, eq=False)
class TalaFit:
    """One tala's section lengths, tempo range, and patterns for each span."""

    sections: tuple[int, ...]
    bpm_range: tuple[float, float]
    spans: Mapping[Span, PatternSet]


@dataclass(frozen=True, eq=False)
class PatternFit:
    """The rhythmic patterns that `avartan train model=patterns` fits.

    Attributes:
        talas: by name.
        generic: three beats pooled over all talas: a sam, the start of another section, and any other.
        decoder: the decoder settings that were chosen for this fit.
    """

    features: FluxSettings
    talas: Mapping[str, TalaFit]
    generic: Mixtures
    decoder: Mapping[str, Any] = field(default_factory=dict)

    def knows(self, tala: Tala) -> bool:
        """Return whether patterns were fitted to a tala of this name and these sections."""
        return tala.name in self.talas and self.talas[tala.name].sections == tala.sections

    def of(self, tala: Tala) -> TalaFit:
        """Return the tala's fitted patterns, or else one pattern of generic beats over its own tempi."""
        if self.knows(tala):
            return self.talas[tala.name]
        mixtures = self.generic.take(generic_cells(tala))
        in_turn = torch.eye(len(tala.sections)).roll(1, dims=1)
        spans: dict[Span, PatternSet] = {
            "cycle": PatternSet(mixtures, torch.ones(1, 1)),
            "section": PatternSet(mixtures, in_turn),
        }
        return TalaFit(tala.sections, tala.bpm_range, spans)


def generic_cells(tala: Tala) -> Tensor:
    """Return the cell of `PatternFit.generic` that stands for each cell of a cycle."""
    kinds = torch.full((tala.beats,), OTHER_BEAT)
    kinds[[start - 1 for start in tala.section_starts]] = SECTION_START
    kinds[0] = SAM
    return (kinds[:, None] * CELLS_PER_BEAT + torch.arange(CELLS_PER_BEAT)).flatten()


def stretches(sections: Sequence[int], span: Span) -> list[tuple[int, int]]:
    """Return the first beat, from 0, and the length of each part of the cycle with patterns of its own."""
    lengths = list(sections) if span == "section" else [sum(sections)]
    return list(zip(accumulate(lengths, initial=0), lengths, strict=False))


class FluxEvidence:
    """The GMM observation model, applied to a batch of (frames, 2) spectral flux on one device."""

    def __init__(self, fit: PatternFit, batch: Sequence[Tensor]) -> None:
        if not batch or any(flux.ndim != 2 or flux.shape[1] != 2 or not len(flux) for flux in batch):
            raise InputError("flux must be one or more (frames, 2) arrays of at least one frame")
        self.fit = fit
        self._frames = tuple(len(flux) for flux in batch)
        flux = pad_sequence([flux.float() for flux in batch])
        self._onsets = flux.clamp(min=0).sum(-1)
        self._terms = monomials(flux)
        if not self._terms.isfinite().all():
            raise InputError("flux must be finite")

    def cells(self, talas: Sequence[Tala], span: Span) -> tuple[PointerModel, CellScores]:
        """Return the pointer model of these talas, and the batch's log likelihoods in its cells."""
        models, mixtures = [], []
        for tala in talas:
            fitted = self.fit.of(tala)
            parts, found = stretches(tala.sections, span), fitted.spans[span]
            each = range(len(found.transitions) // len(parts))
            patterns = tuple(Pattern(tala, *part, fitted.bpm_range) for part in parts for _ in each)
            models.append(PointerModel(patterns, found.transitions))
            mixtures.append(found.mixtures)
        coefficients = concatenate(mixtures).coefficients().permute(1, 2, 0).float().contiguous()
        scores = FluxScores(self._frames, self.fit.features.fps, self._onsets, self._terms, coefficients)
        return join(models), scores


class FluxScores:
    """`CellScores` of the GMMs, computed on demand: an hour of them would not fit in memory."""

    def __init__(
        self, frames: Sequence[int], fps: float, onsets: Tensor, terms: Tensor, coefficients: Tensor
    ) -> None:
        self.frames, self.fps, self.onsets = frames, float(fps), onsets
        self._terms = terms
        self._first, self._second = coefficients.to(terms.device)
        self._lengths = torch.tensor(frames, device=terms.device)
        self._recordings = torch.arange(len(frames), device=terms.device)

    def at(self, frames: Tensor) -> Tensor:
        frames = frames.to(self._terms.device)
        terms = self._terms[frames.clamp(0, len(self._terms) - 1), self._recordings]
        observed = (frames >= 0) & (frames < self._lengths)
        return torch.logaddexp(terms @ self._first, terms @ self._second).mul_(observed[..., None])
