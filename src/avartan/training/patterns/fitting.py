"""From labelled flux to a `PatternFit` (section 5.3.1 of Srinivasamurthy's thesis)."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch

from avartan.corpus_stats.beat_cells import MarkedBeats, mark_beats
from avartan.decoding.pointer.fit_file import FASTEST, SLOWEST
from avartan.decoding.pointer.gaussians import Mixtures
from avartan.decoding.pointer.gmm import OTHER_BEAT, PatternFit, PatternSet, TalaFit, generic_cells, stretches
from avartan.decoding.pointer.model import CELLS_PER_BEAT, Span
from avartan.errors import UsageError, check_setting
from avartan.features.flux import FluxSettings
from avartan.io.annotations import Annotation
from avartan.tala import Tala
from avartan.training.patterns.clusters import cluster
from avartan.training.patterns.em import fit_mixtures, quiet_and_loud


@dataclass(frozen=True, kw_only=True)
class FitSettings:
    """The numbers of a fit.

    Attributes:
        patterns: cycle-length patterns of a tala (R). One with few whole cycles gets fewer.
        section_patterns: the same for each section (R / V).
        prior_frames: how many frames' worth each cell borrows from a more widely pooled one.
        variance_floor: added to every variance; the flux has variance 1.
        steps: of expectation-maximisation.
        tempo_margin: the tempo range reaches this factor beyond the slowest and the fastest recording,
            as far as the tala's own range allows.
    """

    patterns: int = 2
    section_patterns: int = 2
    prior_frames: float = 30.0
    variance_floor: float = 0.01
    steps: int = 10
    tempo_margin: float = 1.2

    def __post_init__(self) -> None:
        for name, low, high, kind in [
            ("patterns", 1, 64, int),
            ("section_patterns", 1, 64, int),
            ("prior_frames", 0, 100000, float),
            ("variance_floor", 0.0001, 10, float),
            ("steps", 1, 1000, int),
            ("tempo_margin", 1, 10, float),
        ]:
            check_setting(f"fit setting {name}", getattr(self, name), low, high, whole=kind is int)


class LabelledFlux(NamedTuple):
    flux: np.ndarray
    annotation: Annotation
    tala: Tala


def fit_patterns(
    recordings: Iterable[LabelledFlux], *, features: FluxSettings, settings: FitSettings, seed: int = 0
) -> PatternFit:
    """Fit every tala whose recordings number their beats. The others add to the generic beats alone."""
    by_tala: dict[Tala, list[MarkedBeats]] = {}
    for flux, annotation, tala in recordings:
        if len((marked := mark_beats(flux, annotation, tala, fps=features.fps)).flux):
            by_tala.setdefault(tala, []).append(marked)
    if not by_tala:
        raise UsageError("no clip to fit patterns to: none of the training clips has two marked beats")
    generic = _generic(by_tala, settings)
    talas = {
        tala.name: _fit_tala(tala, found, generic, settings, seed)
        for tala, found in sorted(by_tala.items(), key=lambda item: item[0].name)
        if any((marked.counts >= 0).any() for marked in found)
    }
    return PatternFit(features, talas, generic.float())


def _refined(
    prior: Mixtures, recordings: Sequence[MarkedBeats], slots: Sequence[np.ndarray], settings: FitSettings
) -> Mixtures:
    """`prior` holds beats end to end; `slots` say which of them each marked beat belongs to, or -1."""
    flux, cells = [], []
    for marked, slot in zip(recordings, slots, strict=True):
        own = (slot[marked.beat] * CELLS_PER_BEAT + marked.cell).astype(np.int32)
        flux.append(marked.flux if own.min() >= 0 else marked.flux[own >= 0])
        cells.append(own[own >= 0])
    return fit_mixtures(
        torch.from_numpy(np.concatenate(flux)),
        torch.from_numpy(np.concatenate(cells)),
        prior,
        prior_frames=settings.prior_frames,
        variance_floor=settings.variance_floor,
        steps=settings.steps,
    )


def _generic(by_tala: dict[Tala, list[MarkedBeats]], settings: FitSettings) -> Mixtures:
    """Any frame, refined into the cells of any beat, and those into the three kinds of beat."""
    recordings = [marked for found in by_tala.values() for marked in found]
    flux = torch.from_numpy(np.concatenate([marked.flux for marked in recordings]))
    start = quiet_and_loud(flux, variance_floor=settings.variance_floor)
    alike = [np.zeros_like(marked.counts) for marked in recordings]
    any_beat = _refined(
        start.take(torch.zeros(CELLS_PER_BEAT, dtype=torch.long)), recordings, alike, settings
    )
    kinds = []
    for tala, found in by_tala.items():
        kind = generic_cells(tala)[::CELLS_PER_BEAT].numpy() // CELLS_PER_BEAT
        kinds += [
            np.where(marked.counts >= 0, kind[marked.counts % tala.beats], OTHER_BEAT) for marked in found
        ]
    return _refined(any_beat.take(torch.arange(CELLS_PER_BEAT).repeat(3)), recordings, kinds, settings)


def _fit_tala(
    tala: Tala, recordings: list[MarkedBeats], generic: Mixtures, settings: FitSettings, seed: int
) -> TalaFit:
    """One pattern of all the tala's cycles is the prior of those that k-means finds."""
    places = [np.where(marked.counts >= 0, marked.counts % tala.beats, -1) for marked in recordings]
    pooled = _refined(generic.take(generic_cells(tala)), recordings, places, settings)
    wanted: dict[Span, int] = {"cycle": settings.patterns, "section": settings.section_patterns}
    spans = {}
    for span, patterns in wanted.items():
        parts = stretches(tala.sections, span)
        found = cluster(recordings, parts, patterns=patterns, seed=seed)
        mixtures = pooled
        if found.each > 1:
            order = [
                (label, place)
                for first, length in parts
                for label in range(found.each)
                for place in range(first, first + length)
            ]
            labels, beats = np.transpose(order)
            slot = np.empty((found.each, tala.beats), int)
            slot[labels, beats] = np.arange(len(order))
            pairs = zip(found.labels, places, strict=True)
            slots = [np.where(place >= 0, slot[label, place], -1) for label, place in pairs]
            prior = pooled.take(torch.arange(len(pooled)).view(tala.beats, -1)[beats].flatten())
            mixtures = _refined(prior, recordings, slots, settings)
        spans[span] = PatternSet(mixtures.float(), torch.from_numpy(found.transitions).float())
    return TalaFit(tala.sections, _tempo_range(tala, recordings, settings.tempo_margin), spans)


def _tempo_range(tala: Tala, recordings: Sequence[MarkedBeats], margin: float) -> tuple[float, float]:
    """A recording's tempi run from its tenth to its ninetieth centile, since a long one speeds up."""
    tempi = 60 / np.array([np.quantile(marked.seconds, [0.1, 0.9]) for marked in recordings])
    slowest, fastest = tempi.min(), tempi.max()
    low = min(slowest, max(slowest / margin, tala.bpm_range[0]))
    high = max(fastest, min(fastest * margin, tala.bpm_range[1]))
    low, high = np.clip([low, high], SLOWEST, FASTEST).round(1).tolist()
    return low, high
