"""GMM-BT and the methods of Table 5.3 in Srinivasamurthy's thesis: a model, inference and observations."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

from avartan.activations import Activations
from avartan.decoding.dbn.tempo_hypotheses import INFORMED_SPAN
from avartan.decoding.grid.decode import grid_beats
from avartan.decoding.particles.filter import filter_beats
from avartan.decoding.particles.settings import MOST_CLUSTERS, MOST_PARTICLES
from avartan.decoding.pointer.beat_to_beat import beat_to_beat
from avartan.decoding.pointer.mixture import mix_patterns
from avartan.decoding.pointer.model import CellScores, Evidence, PointerModel, Span
from avartan.decoding.pointer.network import NetworkEvidence
from avartan.decoding.postprocess.beat_times import refine_beats
from avartan.decoding.postprocess.trim import trim_inactive_ends
from avartan.decoding.taps.constraints import check_gaps, honour_taps
from avartan.decoding.types import Beats, DecodeOptions

Inference = Callable[[PointerModel, CellScores, DecodeOptions], list[Beats]]


@dataclass(frozen=True)
class PointerMethod:
    """A bar or section pointer method. Call it on activations, or `decode` with any observation model.

    Attributes:
        mixture: Whether a tala's patterns are mixed into one (Eq. 5.19), so that the tala must be known.
        observations: What it observes in a recording by default.
    """

    infer: Inference
    span: Span = "cycle"
    mixture: bool = False
    observations: Literal["flux", "network"] = "flux"

    def decode(
        self, evidence: Evidence, options: DecodeOptions, *, peaks: Sequence[Activations]
    ) -> list[Beats]:
        """Infer each recording's beats, and move them onto the peaks of its curve in `peaks`."""
        model, scores = evidence.cells((options.tala, *options.candidate_talas), self.span)
        if self.mixture:
            model, scores = mix_patterns(model, scores)
        if known := _known_range(options):
            model = replace(model, patterns=tuple(replace(each, bpm_range=known) for each in model.patterns))
        cycles = {
            (60 * p.tala.beats / p.bpm_range[1], 60 * p.tala.beats / p.bpm_range[0]) for p in model.patterns
        }
        check_gaps(options.sams, cycle_seconds=list(cycles))
        found = self.infer(model, scores, options)
        return [_refine(beats, item, options) for beats, item in zip(found, peaks, strict=True)]

    def __call__(self, batch: Sequence[Activations], options: DecodeOptions) -> list[Beats]:
        return self.decode(NetworkEvidence(batch, options.settings), options, peaks=batch)


def _refine(beats: Beats, peaks: Activations, options: DecodeOptions) -> Beats:
    """Move beats onto peaks: a cell is a sixteenth of a beat, in slow music far wider than a stroke."""
    refined = refine_beats(peaks, beats, cycle=(beats.tala or options.tala).beats, settings=options.settings)
    tapped = honour_taps(refined, options.sams, duration=peaks.duration, slack=float("inf"))
    return trim_inactive_ends(tapped, peaks, options.settings, sams=options.sams)


def _known_range(options: DecodeOptions) -> tuple[float, float] | None:
    if options.bpm is None:
        return options.bpm_range
    return INFORMED_SPAN[0] * options.bpm, INFORMED_SPAN[1] * options.bpm


def _beat_to_beat(model: PointerModel, scores: CellScores, options: DecodeOptions) -> list[Beats]:
    return beat_to_beat(model, scores, sams=options.sams)


def _grid(model: PointerModel, scores: CellScores, options: DecodeOptions) -> list[Beats]:
    return grid_beats(model, scores, settings=options.settings.grid, sams=options.sams)


def _filter(model: PointerModel, scores: CellScores, options: DecodeOptions, **variant: Any) -> list[Beats]:
    settings, talas = options.settings.filter, len(model.talas)
    # Each tala needs particles and clusters enough to find its own tempo and sam.
    if settings.most_clusters > 1:
        settings = replace(
            settings,
            least_particles=min(settings.least_particles * talas, MOST_PARTICLES),
            first_clusters=min(settings.first_clusters * talas, MOST_CLUSTERS),
            most_clusters=min(settings.most_clusters * talas, MOST_CLUSTERS),
        )
    return filter_beats(model, scores, settings=settings, sams=options.sams, seed=options.seed, **variant)


POINTER_METHODS = {
    "gmm-bt": PointerMethod(_beat_to_beat, mixture=True),
    "hmm-0": PointerMethod(_grid),
    "hmm-m": PointerMethod(_grid, mixture=True),
    "hmm-s": PointerMethod(_grid, span="section"),
    "ampf-0": PointerMethod(_filter),
    "ampf-m": PointerMethod(_filter, mixture=True),
    "ampf-s": PointerMethod(_filter, span="section"),
    "ampf-e": PointerMethod(partial(_filter, patterns="end-of-bar")),
    "ampf-p": PointerMethod(partial(_filter, hop="peak")),
    "ampf-g": PointerMethod(partial(_filter, hop="gated")),
    "cnn-ampf": PointerMethod(_filter, observations="network"),
}
