"""The default method on a part of a recording that has pins.

It is decoded without them, the result is compared with them, and it is decoded again: through the pins, at
their tempo, and with templates learnt from them.
"""

import math
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from avartan.activations import Activations
from avartan.decoding.methods.bar_pointer import best_beats, tempo_range, viterbi_beats
from avartan.decoding.pins.adaptation import Adaptation, adapt, beat_periods
from avartan.decoding.pins.checks import check_taps_met, checked_pins, fewest_beats
from avartan.decoding.pins.impose import impose_pins
from avartan.decoding.pins.observations import PinnedObservations, pin_scores
from avartan.decoding.pins.offsets import LONGEST_OFFSET, moved_to_pins
from avartan.decoding.pins.runs import links, pinned_periods
from avartan.decoding.pins.templates import pinned_examples, template_scores
from avartan.decoding.pins.types import Pins, distances, nearest
from avartan.decoding.postprocess.recount import recount_beats
from avartan.decoding.postprocess.trim import trim_inactive_ends
from avartan.decoding.taps.constraints import REWARD, TAP_REACH, TapError, check_gaps, honour_taps
from avartan.decoding.types import TAP_TOLERANCE, Beats, DecodeOptions
from avartan.limits import FASTEST_BPM, SLOWEST_BPM

TEMPO_MARGIN = 1.2  # the second pass searches this far beyond the tempi that it expects
RESTART_FACTOR = 2.0  # what a restart costs more where the network is not trusted
TEMPO_STEP = 0.03  # between its tempi, in log period


def decode_with_pins(item: Activations, options: DecodeOptions) -> Beats:
    """Return beats that include every pin exactly, and a sam near every tap."""
    options = checked_pins(options, fastest=tempo_range(options)[1])
    pins, cycle, settings = options.pins, options.tala.beats, options.settings
    decoded = _first_pass(item, options)
    linked = links(pins, periods=beat_periods(decoded)[nearest(decoded.times, pins.times)], cycle=cycle)
    periods = pinned_periods(pins, linked)
    anchors, order = _with_taps(pins, options.sams)
    adaptation = adapt(
        decoded,
        anchors,
        np.append(periods, np.full(len(options.sams), np.nan))[order],
        activations=item,
        cycle=cycle,
    )
    slowest, fastest = _searched_tempi(adaptation, anchors, options, fps=item.fps)
    check_gaps(options.sams, cycle_seconds=[(60 * cycle / fastest, 60 * cycle / slowest)])
    tempi = min(settings.tempi, math.ceil(math.log(fastest / slowest) / TEMPO_STEP) + 2)
    # Without the network's count, little would hold the path against a chance gain from a restart.
    hold = 1 + RESTART_FACTOR * float(1 - adaptation.trust.mean())
    settings = replace(
        settings, restart_cost=hold * settings.restart_cost, recount_cost=hold * settings.recount_cost
    )
    options = replace(
        options, bpm=None, bpm_range=(slowest, fastest), settings=replace(settings, tempi=tempi)
    )

    scores = item.events.new_tensor(
        pin_scores(pins, linked, periods=adaptation.periods, shortest=60 / fastest, fps=item.fps, cycle=cycle)
    )
    matches = template_scores(
        item, pinned_examples(pins, linked, cycle=cycle), adaptation.periods, cycle=cycle
    )
    scores += matches if pins.positions[~np.isnan(periods)].any() else matches.amax(1, keepdim=True)
    adapted = adaptation.applied_to(item, matches.amax(1))
    observe = partial(PinnedObservations, scores=scores, adaptation=adaptation)
    (beats,) = best_beats([adapted], options, observe=observe)
    beats = trim_inactive_ends(beats, item, settings, sams=anchors.times.tolist())

    tapped = distances(np.array(options.sams), np.arange(len(scores)) / item.fps) <= TAP_TOLERANCE
    scores[:, 0] += REWARD * scores.new_tensor(tapped)
    pooled = recount_beats(
        beats, adapted, replace(options, settings=settings), decode=viterbi_beats, extra=scores
    )
    beats = max(pooled, beats, key=lambda each: _anchors_met(each, anchors))
    beats = moved_to_pins(beats, pins, cycle=cycle)
    beats = beats.select((beats.times >= 0) & (beats.times < item.duration))
    with suppress(TapError):  # the check below names the pin too
        beats = honour_taps(
            beats, options.sams, duration=item.duration, slack=LONGEST_OFFSET, reach=TAP_REACH
        )
    beats = impose_pins(beats, pins, linked, cycle=cycle)
    check_taps_met(beats, options)
    return beats


def _first_pass(item: Activations, options: DecodeOptions) -> Beats:
    """Decode with no pins or taps. Where that gives no tempo, as in silence, any steady beats stand in."""
    plain = replace(options, sams=(), pins=Pins())
    (beats,) = best_beats([item], plain)
    if len((beats := trim_inactive_ends(beats, item, options.settings)).times) > 1:
        return beats
    period = 60 / math.sqrt(math.prod(tempo_range(options)))
    return Beats(np.array([-3.0, -2.0]) * period, np.zeros(2, dtype=np.int64))


def _with_taps(pins: Pins, taps: tuple[float, ...]) -> tuple[Pins, NDArray[np.intp]]:
    """Return the pins with the taps among them as sams, and the order that sorts the two."""
    times, positions = np.append(pins.times, taps), np.append(pins.positions, np.ones(len(taps), np.int64))
    order = np.argsort(times, kind="stable")
    return Pins(times[order], positions[order]), order


def _searched_tempi(
    adaptation: Adaptation, anchors: Pins, options: DecodeOptions, *, fps: float
) -> tuple[float, float]:
    """Return a range of the expected tempi, and of those that lead from each pin or tap to the next."""
    cycle = options.tala.beats
    counted, fewest = fewest_beats(anchors, cycle)
    times = anchors.times[counted]
    gaps = np.diff(times)
    expected = (
        gaps
        / adaptation.periods[
            ((times[:-1] + gaps / 2) * fps).astype(np.int64).clip(max=len(adaptation.periods) - 1)
        ]
    )
    beats = fewest + cycle * np.rint((expected - fewest) / cycle).clip(min=0)
    # A count that would need a far faster tempo jumps instead, and so does one within a run.
    needed = (gaps / beats)[(beats > 1) & (beats < 2.5 * expected)]
    bpm = 60 / np.concatenate([adaptation.periods, adaptation.decoded_periods, needed])
    slowest, fastest = bpm.min() / TEMPO_MARGIN, bpm.max() * TEMPO_MARGIN
    fastest = min(max(fastest, 2 * SLOWEST_BPM), FASTEST_BPM, 30 * fps)
    return float(np.clip(slowest, min(SLOWEST_BPM, fastest / 2), fastest / TEMPO_MARGIN)), float(fastest)


def _anchors_met(beats: Beats, anchors: Pins) -> int:
    if not len(beats.times):
        return 0
    at = nearest(beats.times, anchors.times)
    near = np.abs(beats.times[at] - anchors.times) <= 1.5 * TAP_TOLERANCE
    return int((near & ((anchors.positions == 0) | (anchors.positions == beats.positions[at]))).sum())
