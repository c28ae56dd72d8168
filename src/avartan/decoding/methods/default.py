"""The default method: a bar pointer Viterbi over the whole tempo range, with beats refined to peaks."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch

from avartan.activations import Activations
from avartan.decoding.batching import map_groups
from avartan.decoding.dbn.observations import PeakObservations, beat_curve
from avartan.decoding.dbn.restarts import Restart
from avartan.decoding.dbn.state_space import period_grid, slip_frames, slipping_states
from avartan.decoding.dbn.transitions import LogRatioTransition
from avartan.decoding.dbn.viterbi import Path, viterbi
from avartan.decoding.frames import windows_at
from avartan.decoding.postprocess.beat_times import refine_times
from avartan.decoding.postprocess.recount import recount_beats
from avartan.decoding.postprocess.trim import SPAN_MARGIN, STRONG_BEAT, trim_inactive_ends, trim_to_pulse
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

USUAL_DEVIATIONS = 2.0  # a tempo within this many standard deviations of the usual one is free
# However unusual a tempo is, clear evidence must be able to outweigh that.
MOST_TEMPO_COST = 3.0
# With no tala, a log-normal prior settles the tempo octave: its centre, and its cost in nats a second at an
# octave's distance or more. Chosen on the activations of madmom's beat network.
GENERAL_BPM, GENERAL_TEMPO_COST = 110.0, 1.0
MEAN_SHIFT_ROUNDS = 3
GAP_COST = 2.0  # nats a second, so that a weak passage is tracked and not skipped
# The least length of the pieces in which a long recording is decoded. The path depends on its initial
# scores for minutes with a cycle, and for seconds with a plain pulse.
PIECE_SECONDS, PULSE_PIECE_SECONDS = 300.0, 100.0


def decode_default(batch: Sequence[Activations], options: DecodeOptions) -> list[Beats]:
    """Return each recording's beats and positions, over the tala's tempo range unless `options` set one."""
    if not options.sams and all(item.pulse is None for item in batch):
        return _viterbi_beats(batch, options)
    segments = [_segments(item, options.sams) for item in batch]
    decoded = _decode_segments([segment for own in segments for segment in own], options)
    return [
        _joined(item, [(segment, next(decoded)) for segment in own])
        for item, own in zip(batch, segments, strict=True)
    ]


def check_taps_fit(options: DecodeOptions) -> None:
    """Raise a `TapError` if no whole cycles of the tala fit between two taps, at any allowed tempo."""
    slowest, fastest = _tempo_range(options)
    at_one_bpm = 60 * options.tala.beats
    check_gaps(options.sams, cycle_seconds=[(at_one_bpm / fastest, at_one_bpm / slowest)])


@dataclass(frozen=True)
class _Segment:
    """A part of a recording that has a pulse, and is decoded by itself."""

    span: tuple[float, float]
    part: Activations
    offset: float
    sams: list[float]


def _segments(item: Activations, sams: Sequence[float]) -> list[_Segment]:
    return [
        _Segment(
            (start, end),
            *item.between(start - SPAN_MARGIN, end + SPAN_MARGIN),
            [sam for sam in sams if start <= sam <= end],
        )
        for start, end in pulse_spans(item, sams=sams)
    ]


def _decode_segments(segments: Sequence[_Segment], options: DecodeOptions) -> Iterator[Beats]:
    """Yield each segment's beats, timed from its offset. Those without a tap are decoded in batches."""
    untapped = [at for at, segment in enumerate(segments) if not segment.sams]
    parts = [segments[at].part for at in untapped]
    no_taps = replace(options, sams=())
    decoded = map_groups(
        lambda group: _viterbi_beats([parts[i] for i in group], no_taps), parts, beats=options.tala.beats
    )
    found = {untapped[index]: beats for index, beats in decoded.items()}
    for at, segment in enumerate(segments):
        own = replace(options, sams=tuple(sam - segment.offset for sam in segment.sams))
        try:
            yield _decode_with_taps(segment.part, own) if segment.sams else found[at]
        except TapError as error:
            raise error.later(segment.offset) from None


def _joined(item: Activations, decoded: Iterable[tuple[_Segment, Beats]]) -> Beats:
    times, positions, breaks = [np.empty(0)], [np.empty(0, np.int64)], []
    for segment, found in decoded:
        beats = trim_to_pulse(
            found, segment.part, whole=item, offset=segment.offset, span=segment.span, sams=segment.sams
        )
        before = sum(map(len, times))
        breaks += [before + at for at in (0, *beats.breaks) if before + at and len(beats.times)]
        times.append(beats.times + segment.offset)
        positions.append(beats.positions)
    return Beats(np.concatenate(times), np.concatenate(positions), breaks=tuple(breaks))


def _decode_with_taps(item: Activations, options: DecodeOptions) -> Beats:
    """Decode without the taps, adapt the activations to them, and decode again with them as constraints."""
    settings, cycle = options.settings, options.tala.beats
    check_taps_fit(options)
    # A tap with no strong beat near it, as in an alap, is not adapted to.
    frames = torch.tensor([round(sam * item.fps) for sam in options.sams], device=item.events.device)
    nearby = windows_at(beat_curve(item), frames, radius=round(TAP_SECONDS * item.fps)).amax(1).tolist()
    if sams := tuple(sam for sam, height in zip(options.sams, nearby, strict=True) if height > STRONG_BEAT):
        (beats,) = _viterbi_beats([item], replace(options, sams=()))
        if any(np.abs(beats.times - sam).min(initial=np.inf) > TAP_TOLERANCE for sam in sams):
            # The beats are wrong there, and the sam and position activations would keep them so.
            beats_only = replace(settings, sam_weight=0.0, position_weight=0.0)
            (beats,) = _viterbi_beats([item], replace(options, sams=sams, settings=beats_only))
        if len(beats.times) > cycle > 1:
            item = adapt_to_taps(item, beats.times, sams=sams, cycle=cycle)
    (beats,) = _viterbi_beats([item], options)
    pooled = recount_beats(beats, item, options, decode=_viterbi_beats)
    try:
        return honour_taps(pooled, options.sams, duration=item.duration, slack=0.0)
    except TapError:
        return beats


def _viterbi_beats(batch: Sequence[Activations], options: DecodeOptions) -> list[Beats]:
    settings, beats, fps = options.settings, options.tala.beats, batch[0].fps
    slowest, fastest = _tempo_range(options)
    periods = period_grid(max(2.0, 60 * fps / fastest), 60 * fps / slowest, tempi=settings.tempi)
    # A fast beat must often slip only because frames are whole, so it pays less.
    slip_costs = settings.slip_cost * (periods / fps).clamp(max=1)
    states = slipping_states(periods, beats=beats, slip=settings.slip, slip_cost=slip_costs)

    # Windows half a slip wide leave no gap between the three lengths of a beat, so that a coarse grid
    # cannot step over the narrow peaks of slow music. Fast beats get narrow windows, or any phase would fit.
    slips = slip_frames(periods, slip=settings.slip)
    window_radii = torch.maximum(slips // 2, (periods // 8).clamp(max=round(settings.beat_window * fps / 2)))

    costs = _tempo_costs(periods / fps, options)
    observations = PeakObservations(
        batch, window_radii=window_radii, tempo_costs=costs, beats=beats, settings=settings
    )
    # A shorter gap would let a path meet one tap twice.
    restart = Restart(
        settings.restart_cost, GAP_COST / fps, math.ceil(2 * TAP_TOLERANCE * fps), settings.jump_cost
    )
    paths = viterbi(
        states,
        LogRatioTransition(states.periods.to(batch[0].events.device), cost=settings.tempo_change_cost),
        TappedObservations(observations, states=states, sams=options.sams, fps=fps),
        restart if settings.restart_cost else None,
        piece_frames=round((PIECE_SECONDS if beats > 1 else PULSE_PIECE_SECONDS) * fps),
    )
    radii = torch.maximum(slips, window_radii + 1).numpy()
    results = []
    for item, raw_path in zip(batch, paths, strict=True):
        check_path(raw_path, options.sams, fps=fps)
        path = _with_beats_in_gaps(raw_path, periods.numpy(), beats=beats)
        times = refine_times(
            item,
            path,
            periods=periods.numpy()[path.tempi],
            radii=radii[path.tempi],
            beats=beats,
            settings=settings,
            mean_shift_rounds=MEAN_SHIFT_ROUNDS,
            sams=options.sams,
        )
        found = honour_taps(
            Beats(times, path.positions + 1, breaks=path.restarts),
            options.sams,
            duration=item.duration,
            slack=math.inf,
        )
        found = trim_inactive_ends(found, item, settings, sams=options.sams)
        results.append(found if options.sams else recount_beats(found, item, options, decode=_viterbi_beats))
    return results


def _with_beats_in_gaps(path: Path, periods: np.ndarray, *, beats: int) -> Path:
    """Fill the gap before each restart at the earlier tempo, while there is room for most of a beat."""
    after = np.array(path.restarts, dtype=np.int64)
    period = periods[path.tempi[after - 1]]
    added = ((path.starts[after] - path.starts[after - 1]) / period - 0.6).astype(np.int64).clip(min=0)
    at = np.repeat(after, added)
    onward = np.arange(1, len(at) + 1) - np.repeat(added.cumsum() - added, added)
    return Path(
        np.insert(path.starts, at, path.starts[at - 1] + onward * np.repeat(period, added)),
        np.insert(path.positions, at, (path.positions[at - 1] + onward) % beats),
        np.insert(path.tempi, at, path.tempi[at - 1]),
        path.score,
        tuple((after + added.cumsum()).tolist()),
    )


def _tempo_costs(seconds: torch.Tensor, options: DecodeOptions) -> torch.Tensor:
    """Return the cost of a beat of each length in `seconds`: the tempo prior.

    Among talas, only the Carnatic ones keep to so narrow a range of tempi that it tells the octave.
    """
    if options.bpm is None and not options.bpm_range and not options.tala.name:
        return GENERAL_TEMPO_COST * seconds * (60 / seconds / GENERAL_BPM).log2().square().clamp(max=1)
    if options.bpm is not None or options.bpm_range or options.tala.tradition != "carnatic":
        return torch.zeros_like(seconds)
    medians, spreads = torch.tensor(options.tala.usual_tempi).T[:, :, None]
    deviations = ((60 / seconds / medians).log() / spreads).abs().amin(0)
    cost = ((deviations**2 - USUAL_DEVIATIONS**2) / 2).clamp(0, MOST_TEMPO_COST)
    return options.settings.tempo_prior_weight * seconds * cost


def _tempo_range(options: DecodeOptions) -> tuple[float, float]:
    if options.bpm is not None:
        return options.bpm / options.settings.bpm_drift, options.bpm * options.settings.bpm_drift
    return options.bpm_range or options.tala.bpm_range
