"""The default method: one Viterbi over the whole tempo range, then each beat moved onto its peak."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch

from avartan.activations import Activations
from avartan.decoding.batching import groups
from avartan.decoding.dbn.observations import PeakObservations, beat_curve
from avartan.decoding.dbn.restarts import Restart
from avartan.decoding.dbn.state_space import period_grid, slip_frames, slipping_states
from avartan.decoding.dbn.transitions import LogRatioTransition
from avartan.decoding.dbn.viterbi import Path, viterbi
from avartan.decoding.frames import windows_at
from avartan.decoding.postprocess.beat_times import refine_times
from avartan.decoding.postprocess.recount import recounted
from avartan.decoding.postprocess.support import drop_dead_ends
from avartan.decoding.postprocess.trim import CLEAR_BEAT, SPAN_MARGIN, keep_to_pulse
from avartan.decoding.structure.pulse_segments import TAP_SECONDS, pulse_spans
from avartan.decoding.taps.adaptation import adapt_to_taps
from avartan.decoding.taps.constraints import (
    TapError,
    TappedObservations,
    check_gaps,
    check_path,
    honour_taps,
)
from avartan.decoding.types import TAP_TOLERANCE, Beats, DecodeOptions

USUAL_DEVIATIONS = 2.0
# However unusual a tempo is, clear evidence must be able to outweigh that.
MOST_SURPRISE = 3.0
# With no tala, a log-normal prior settles the tempo octave: its centre, and its cost in nats a second at an
# octave's distance or more. Chosen on the activations of madmom's beat network.
GENERAL_BPM, GENERAL_TEMPO_COST = 110.0, 1.0
SETTLING_ROUNDS = 3
GAP_COST = 2.0  # nats a second, so that weak music is counted through and not skipped
# The least length of the pieces in which a long recording is decoded. A count takes minutes to forget how it
# began, and a plain pulse seconds.
PIECE_SECONDS, PULSE_PIECE_SECONDS = 300.0, 100.0


def decode_default(batch: Sequence[Activations], request: DecodeOptions) -> list[Beats]:
    """Beats and positions of each recording, over the tala's tempo range unless the request narrows it."""
    if not request.sams and all(item.pulse is None for item in batch):
        return _best_beats(batch, request)
    stretches = [_stretches(item, request.sams) for item in batch]
    counts = _count_stretches([stretch for own in stretches for stretch in own], request)
    return [
        _joined(item, [(stretch, next(counts)) for stretch in own])
        for item, own in zip(batch, stretches, strict=True)
    ]


def check_taps_fit(request: DecodeOptions) -> None:
    """Refuse taps between which no whole cycles of the request's tala fit, at any tempo that it allows."""
    slowest, fastest = _tempo_range(request)
    at_one_bpm = 60 * request.tala.beats
    check_gaps(request.sams, cycle_seconds=[(at_one_bpm / fastest, at_one_bpm / slowest)])


@dataclass(frozen=True)
class _Stretch:
    """A part of a recording that has a pulse, and is counted by itself."""

    span: tuple[float, float]
    part: Activations
    offset: float
    sams: list[float]


def _stretches(item: Activations, sams: Sequence[float]) -> list[_Stretch]:
    return [
        _Stretch(
            (start, end),
            *item.between(start - SPAN_MARGIN, end + SPAN_MARGIN),
            [sam for sam in sams if start <= sam <= end],
        )
        for start, end in pulse_spans(item, sams=sams)
    ]


def _count_stretches(stretches: Sequence[_Stretch], request: DecodeOptions) -> Iterator[Beats]:
    """The beats of each in its own time. Those without a tap are decoded in batches."""
    untapped = [at for at, stretch in enumerate(stretches) if not stretch.sams]
    parts = [stretches[at].part for at in untapped]
    found: dict[int, Beats] = {}
    for group in groups(parts, beats=request.tala.beats):
        counts = _best_beats([parts[i] for i in group], replace(request, sams=()))
        found.update(zip((untapped[i] for i in group), counts, strict=True))
    for at, stretch in enumerate(stretches):
        own = replace(request, sams=tuple(sam - stretch.offset for sam in stretch.sams))
        try:
            yield _learn_and_decode(stretch.part, own) if stretch.sams else found[at]
        except TapError as error:
            raise error.later(stretch.offset) from None


def _joined(item: Activations, counted: Iterable[tuple[_Stretch, Beats]]) -> Beats:
    times, positions, breaks = [np.empty(0)], [np.empty(0, np.int64)], []
    for stretch, count in counted:
        beats = keep_to_pulse(
            count, stretch.part, whole=item, offset=stretch.offset, span=stretch.span, sams=stretch.sams
        )
        before = sum(map(len, times))
        breaks += [before + at for at in (0, *beats.breaks) if before + at and len(beats.times)]
        times.append(beats.times + stretch.offset)
        positions.append(beats.positions)
    return Beats(np.concatenate(times), np.concatenate(positions), breaks=tuple(breaks))


def _learn_and_decode(item: Activations, request: DecodeOptions) -> Beats:
    """Decode without the taps, and again with them and with what they teach."""
    settings, cycle = request.settings, request.tala.beats
    check_taps_fit(request)
    # A tap with no clear beat anywhere near it, as in an alap, has nothing to teach.
    frames = torch.tensor([round(sam * item.fps) for sam in request.sams], device=item.events.device)
    nearby = windows_at(beat_curve(item), frames, radius=round(TAP_SECONDS * item.fps)).amax(1).tolist()
    if sams := tuple(sam for sam, height in zip(request.sams, nearby, strict=True) if height > CLEAR_BEAT):
        (beats,) = _best_beats([item], replace(request, sams=()))
        if any(np.abs(beats.times - sam).min(initial=np.inf) > TAP_TOLERANCE for sam in sams):
            # The pulse itself is wrong there, and the network's count would only hold it so.
            uncounted = replace(settings, sam_weight=0.0, position_weight=0.0)
            (beats,) = _best_beats([item], replace(request, sams=sams, settings=uncounted))
        if len(beats.times) > cycle > 1:
            item = adapt_to_taps(item, beats.times, sams=sams, cycle=cycle)
    (beats,) = _best_beats([item], request)
    pooled = recounted(beats, item, request, decode=_best_beats)
    try:
        return honour_taps(pooled, request.sams, duration=item.duration, slack=0.0)
    except TapError:
        return beats


def _best_beats(batch: Sequence[Activations], request: DecodeOptions) -> list[Beats]:
    settings, beats, fps = request.settings, request.tala.beats, batch[0].fps
    slowest, fastest = _tempo_range(request)
    periods = period_grid(max(2.0, 60 * fps / fastest), 60 * fps / slowest, tempi=settings.tempi)
    # A fast beat must often slip only because frames are whole, so it pays less.
    slip_costs = settings.slip_cost * (periods / fps).clamp(max=1)
    states = slipping_states(periods, beats=beats, slip=settings.slip, slip_cost=slip_costs)

    # Windows half a slip wide leave no gap between the three lengths of a beat, so that a coarse grid
    # cannot step over the narrow peaks of slow music. Fast beats get narrow windows, or any phase would fit.
    slips = slip_frames(periods, slip=settings.slip)
    reaches = torch.maximum(slips // 2, (periods // 8).clamp(max=round(settings.beat_window * fps / 2)))

    costs = _tempo_costs(periods / fps, request)
    observations = PeakObservations(batch, reaches=reaches, tempo_costs=costs, beats=beats, settings=settings)
    # A shorter gap would let a path meet one tap twice.
    restart = Restart(
        settings.restart_cost, GAP_COST / fps, math.ceil(2 * TAP_TOLERANCE * fps), settings.jump_cost
    )
    paths = viterbi(
        states,
        LogRatioTransition(states.periods.to(batch[0].events.device), cost=settings.tempo_change_cost),
        TappedObservations(observations, states=states, sams=request.sams, fps=fps),
        restart if settings.restart_cost else None,
        piece_frames=round((PIECE_SECONDS if beats > 1 else PULSE_PIECE_SECONDS) * fps),
    )
    radii = torch.maximum(slips, reaches + 1).numpy()
    results = []
    for item, broken in zip(batch, paths, strict=True):
        check_path(broken, request.sams, fps=fps)
        path = _with_beats_in_gaps(broken, periods.numpy(), beats=beats)
        times = refine_times(
            item,
            path,
            periods=periods.numpy()[path.tempi],
            radii=radii[path.tempi],
            beats=beats,
            settings=settings,
            settling=SETTLING_ROUNDS,
            sams=request.sams,
        )
        found = honour_taps(
            Beats(times, path.places + 1, breaks=path.restarts),
            request.sams,
            duration=item.duration,
            slack=math.inf,
        )
        found = drop_dead_ends(found, item, settings, sams=request.sams)
        results.append(found if request.sams else recounted(found, item, request, decode=_best_beats))
    return results


def _with_beats_in_gaps(path: Path, periods: np.ndarray, *, beats: int) -> Path:
    """Carry the old count on through each gap, as long as there is room for most of a beat."""
    after = np.array(path.restarts, dtype=np.int64)
    period = periods[path.tempi[after - 1]]
    added = ((path.starts[after] - path.starts[after - 1]) / period - 0.6).astype(np.int64).clip(min=0)
    at = np.repeat(after, added)
    onward = np.arange(1, len(at) + 1) - np.repeat(added.cumsum() - added, added)
    return Path(
        np.insert(path.starts, at, path.starts[at - 1] + onward * np.repeat(period, added)),
        np.insert(path.places, at, (path.places[at - 1] + onward) % beats),
        np.insert(path.tempi, at, path.tempi[at - 1]),
        path.score,
        tuple((after + added.cumsum()).tolist()),
    )


def _tempo_costs(seconds: torch.Tensor, request: DecodeOptions) -> torch.Tensor:
    """The cost of a beat of each length, by how far it lies outside the tempi that are usual for the tala.

    Only Carnatic tempi keep to so narrow a range that it says anything about the octave.
    """
    if request.bpm is None and not request.bpm_range and not request.tala.name:
        return GENERAL_TEMPO_COST * seconds * (60 / seconds / GENERAL_BPM).log2().square().clamp(max=1)
    if request.bpm is not None or request.bpm_range or request.tala.tradition != "carnatic":
        return torch.zeros_like(seconds)
    medians, spreads = torch.tensor(request.tala.usual_tempi).T[:, :, None]
    deviations = ((60 / seconds / medians).log() / spreads).abs().amin(0)
    surprise = ((deviations**2 - USUAL_DEVIATIONS**2) / 2).clamp(0, MOST_SURPRISE)
    return request.settings.tempo_prior_weight * seconds * surprise


def _tempo_range(request: DecodeOptions) -> tuple[float, float]:
    if request.bpm is not None:
        return request.bpm / request.settings.bpm_drift, request.bpm * request.settings.bpm_drift
    return request.bpm_range or request.tala.bpm_range
