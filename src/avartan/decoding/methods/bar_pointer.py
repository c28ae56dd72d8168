"""One pass of the default method: a bar pointer Viterbi over a tempo range, with beats refined to peaks."""

import math
from collections.abc import Callable, Sequence

import numpy as np
import torch

from avartan.activations import Activations
from avartan.decoding.dbn.observations import PeakObservations
from avartan.decoding.dbn.restarts import Restart
from avartan.decoding.dbn.state_space import period_grid, slip_frames, slipping_states
from avartan.decoding.dbn.transitions import LogRatioTransition
from avartan.decoding.dbn.viterbi import Observations, Path, viterbi
from avartan.decoding.postprocess.beat_times import refine_times
from avartan.decoding.postprocess.recount import recount_beats
from avartan.decoding.postprocess.trim import trim_inactive_ends
from avartan.decoding.taps.constraints import TappedObservations, check_path, honour_taps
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


def viterbi_beats(batch: Sequence[Activations], options: DecodeOptions) -> list[Beats]:
    """Return `best_beats` without those in silence at the ends, and recounted unless there are taps."""
    results = []
    for item, beats in zip(batch, best_beats(batch, options), strict=True):
        found = trim_inactive_ends(beats, item, options.settings, sams=options.sams)
        results.append(found if options.sams else recount_beats(found, item, options, decode=viterbi_beats))
    return results


def best_beats(
    batch: Sequence[Activations],
    options: DecodeOptions,
    *,
    observe: Callable[..., Observations] | None = None,
) -> list[Beats]:
    """Return the beats of each recording's best path through the taps, refined to the peaks.

    Args:
        observe: Wraps the observation model, given that and `tempi`, the states' seconds a beat.
    """
    settings, beats, fps = options.settings, options.tala.beats, batch[0].fps
    slowest, fastest = tempo_range(options)
    periods = period_grid(max(2.0, 60 * fps / fastest), 60 * fps / slowest, tempi=settings.tempi)
    # A fast beat must often slip only because frames are whole, so it pays less.
    slip_costs = settings.slip_cost * (periods / fps).clamp(max=1)
    states = slipping_states(periods, beats=beats, slip=settings.slip, slip_cost=slip_costs)

    # Windows half a slip wide leave no gap between the three lengths of a beat, so that a coarse grid
    # cannot step over the narrow peaks of slow music. Fast beats get narrow windows, or any phase would fit.
    slips = slip_frames(periods, slip=settings.slip)
    window_radii = torch.maximum(slips // 2, (periods // 8).clamp(max=round(settings.beat_window * fps / 2)))

    costs = _tempo_costs(periods / fps, options)
    observations: Observations = PeakObservations(
        batch, window_radii=window_radii, tempo_costs=costs, beats=beats, settings=settings
    )
    if observe:
        observations = observe(observations, tempi=periods / fps)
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
        found = Beats(times, path.positions + 1, breaks=path.restarts)
        results.append(honour_taps(found, options.sams, duration=item.duration, slack=math.inf))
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


def tempo_range(options: DecodeOptions) -> tuple[float, float]:
    """Return the slowest and the fastest tempo to search, in beats a minute."""
    if options.bpm is not None:
        return options.bpm / options.settings.bpm_drift, options.bpm * options.settings.bpm_drift
    return options.bpm_range or options.tala.bpm_range
