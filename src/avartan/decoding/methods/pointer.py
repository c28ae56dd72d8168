"""The methods of the thesis's Table 5.3, and GMM-BT: each is a model, a way to infer it and observations."""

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
from avartan.decoding.postprocess.support import drop_dead_ends
from avartan.decoding.taps.constraints import check_gaps, honour_taps
from avartan.decoding.types import Beats, DecodeOptions

Inference = Callable[[PointerModel, CellScores, DecodeOptions], list[Beats]]


@dataclass(frozen=True)
class PointerMethod:
    """Called with activations it observes those; `decode` takes any observation model.

    Attributes:
        mixture: a tala's patterns act as one (Eq. 5.19), so the tala must be known.
        observations: what it observes in a recording unless told otherwise.
    """

    infer: Inference
    span: Span = "cycle"
    mixture: bool = False
    observations: Literal["flux", "network"] = "flux"

    def decode(
        self, evidence: Evidence, request: DecodeOptions, *, peaks: Sequence[Activations]
    ) -> list[Beats]:
        """`peaks` are curves of each recording onto whose peaks its beats are finally moved."""
        model, scores = evidence.cells((request.tala, *request.candidate_talas), self.span)
        if self.mixture:
            model, scores = mix_patterns(model, scores)
        if known := _known_range(request):
            model = replace(model, patterns=tuple(replace(each, bpm_range=known) for each in model.patterns))
        cycles = {
            (60 * p.tala.beats / p.bpm_range[1], 60 * p.tala.beats / p.bpm_range[0]) for p in model.patterns
        }
        check_gaps(request.sams, cycle_seconds=list(cycles))
        found = self.infer(model, scores, request)
        return [_on_peaks(beats, item, request) for beats, item in zip(found, peaks, strict=True)]

    def __call__(self, batch: Sequence[Activations], request: DecodeOptions) -> list[Beats]:
        return self.decode(NetworkEvidence(batch, request.settings), request, peaks=batch)


def _on_peaks(beats: Beats, peaks: Activations, request: DecodeOptions) -> Beats:
    """A cell is a sixteenth of a beat, which in slow music is far wider than a stroke."""
    refined = refine_beats(peaks, beats, cycle=(beats.tala or request.tala).beats, settings=request.settings)
    tapped = honour_taps(refined, request.sams, duration=peaks.duration, slack=float("inf"))
    return drop_dead_ends(tapped, peaks, request.settings, sams=request.sams)


def _known_range(request: DecodeOptions) -> tuple[float, float] | None:
    if request.bpm is None:
        return request.bpm_range
    return INFORMED_SPAN[0] * request.bpm, INFORMED_SPAN[1] * request.bpm


def _beat_to_beat(model: PointerModel, scores: CellScores, request: DecodeOptions) -> list[Beats]:
    return beat_to_beat(model, scores, sams=request.sams)


def _grid(model: PointerModel, scores: CellScores, request: DecodeOptions) -> list[Beats]:
    return grid_beats(model, scores, settings=request.settings.grid, sams=request.sams)


def _filter(model: PointerModel, scores: CellScores, request: DecodeOptions, **variant: Any) -> list[Beats]:
    settings, talas = request.settings.filter, len(model.talas)
    # Each tala needs particles and clusters enough to find its own tempo and sam.
    if settings.most_clusters > 1:
        settings = replace(
            settings,
            least_particles=min(settings.least_particles * talas, MOST_PARTICLES),
            first_clusters=min(settings.first_clusters * talas, MOST_CLUSTERS),
            most_clusters=min(settings.most_clusters * talas, MOST_CLUSTERS),
        )
    return filter_beats(model, scores, settings=settings, sams=request.sams, seed=request.seed, **variant)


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
