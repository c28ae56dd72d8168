"""Fit a `PatternFit` to annotated spectral flux (section 5.3.1 of Srinivasamurthy's thesis)."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch

from avartan.corpus_stats.beat_cells import BeatCells, align_to_beats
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
    """The hyperparameters of a fit.

    Attributes:
        patterns: cycle-length patterns per tala (R). A tala with few complete cycles gets fewer.
        section_patterns: the same for each section (R / V).
        prior_frames: the weight, in frames, of each cell's prior, which is fitted to more widely pooled data.
        variance_floor: added to every variance; the flux has variance 1.
        steps: iterations of expectation-maximisation.
        tempo_margin: the tempo range extends by this factor beyond the slowest and the fastest recording,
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
    """Fit patterns for each tala with annotated positions. Other beats train only the generic mixtures."""
    by_tala: dict[Tala, list[BeatCells]] = {}
    for flux, annotation, tala in recordings:
        if len((recording := align_to_beats(flux, annotation, tala, fps=features.fps)).flux):
            by_tala.setdefault(tala, []).append(recording)
    if not by_tala:
        raise UsageError("no clip to fit patterns to: none of the training clips has two annotated beats")
    generic = _generic(by_tala, settings)
    talas = {
        tala.name: _fit_tala(tala, found, generic, settings, seed)
        for tala, found in sorted(by_tala.items(), key=lambda item: item[0].name)
        if any((recording.counts >= 0).any() for recording in found)
    }
    return PatternFit(features, talas, generic.float())


def _refined(
    prior: Mixtures, recordings: Sequence[BeatCells], slots: Sequence[np.ndarray], settings: FitSettings
) -> Mixtures:
    """Refit `prior`, whose beats lie end to end. `slots` maps each annotated beat to one of them, or -1."""
    flux, cells = [], []
    for recording, slot in zip(recordings, slots, strict=True):
        own = (slot[recording.beat] * CELLS_PER_BEAT + recording.cell).astype(np.int32)
        flux.append(recording.flux if own.min() >= 0 else recording.flux[own >= 0])
        cells.append(own[own >= 0])
    return fit_mixtures(
        torch.from_numpy(np.concatenate(flux)),
        torch.from_numpy(np.concatenate(cells)),
        prior,
        prior_frames=settings.prior_frames,
        variance_floor=settings.variance_floor,
        steps=settings.steps,
    )


def _generic(by_tala: dict[Tala, list[BeatCells]], settings: FitSettings) -> Mixtures:
    """Fit one mixture to all frames, then one per cell of a beat, then per cell of each kind of beat."""
    recordings = [recording for found in by_tala.values() for recording in found]
    flux = torch.from_numpy(np.concatenate([recording.flux for recording in recordings]))
    start = quiet_and_loud(flux, variance_floor=settings.variance_floor)
    alike = [np.zeros_like(recording.counts) for recording in recordings]
    any_beat = _refined(
        start.take(torch.zeros(CELLS_PER_BEAT, dtype=torch.long)), recordings, alike, settings
    )
    kinds = []
    for tala, found in by_tala.items():
        kind = generic_cells(tala)[::CELLS_PER_BEAT].numpy() // CELLS_PER_BEAT
        kinds += [
            np.where(recording.counts >= 0, kind[recording.counts % tala.beats], OTHER_BEAT)
            for recording in found
        ]
    return _refined(any_beat.take(torch.arange(CELLS_PER_BEAT).repeat(3)), recordings, kinds, settings)


def _fit_tala(
    tala: Tala, recordings: list[BeatCells], generic: Mixtures, settings: FitSettings, seed: int
) -> TalaFit:
    """Fit a tala's patterns. A single pattern of all its cycles is the prior of each k-means cluster."""
    positions = [
        np.where(recording.counts >= 0, recording.counts % tala.beats, -1) for recording in recordings
    ]
    pooled = _refined(generic.take(generic_cells(tala)), recordings, positions, settings)
    wanted: dict[Span, int] = {"cycle": settings.patterns, "section": settings.section_patterns}
    spans = {}
    for span, patterns in wanted.items():
        parts = stretches(tala.sections, span)
        found = cluster(recordings, parts, patterns=patterns, seed=seed)
        mixtures = pooled
        if found.per_part > 1:
            order = [
                (label, position)
                for first, length in parts
                for label in range(found.per_part)
                for position in range(first, first + length)
            ]
            labels, beats = np.transpose(order)
            slot = np.empty((found.per_part, tala.beats), int)
            slot[labels, beats] = np.arange(len(order))
            pairs = zip(found.labels, positions, strict=True)
            slots = [np.where(position >= 0, slot[label, position], -1) for label, position in pairs]
            prior = pooled.take(torch.arange(len(pooled)).view(tala.beats, -1)[beats].flatten())
            mixtures = _refined(prior, recordings, slots, settings)
        spans[span] = PatternSet(mixtures.float(), torch.from_numpy(found.transitions).float())
    return TalaFit(tala.sections, _tempo_range(tala, recordings, settings.tempo_margin), spans)


def _tempo_range(tala: Tala, recordings: Sequence[BeatCells], margin: float) -> tuple[float, float]:
    """Take each recording's tempi from the 10th to the 90th percentile, since a long one speeds up."""
    tempi = 60 / np.array([np.quantile(recording.seconds, [0.1, 0.9]) for recording in recordings])
    slowest, fastest = tempi.min(), tempi.max()
    low = min(slowest, max(slowest / margin, tala.bpm_range[0]))
    high = max(fastest, min(fastest * margin, tala.bpm_range[1]))
    low, high = np.clip([low, high], SLOWEST, FASTEST).round(1).tolist()
    return low, high
