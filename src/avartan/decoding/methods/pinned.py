"""The default method on a part of a recording that has pins.

It is decoded without them, the result is compared with them, and it is decoded again: through the pins, at
their tempo, and with templates learnt from them.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray
from torch import Tensor

from avartan.activations import Activations
from avartan.decoding.methods.bar_pointer import best_beats, tempo_range, viterbi_beats
from avartan.decoding.pins.adaptation import Adaptation, adapt, beat_periods
from avartan.decoding.pins.checks import checked_pins, fewest_beats
from avartan.decoding.pins.impose import impose_pins
from avartan.decoding.pins.observations import PinnedObservations, pin_scores
from avartan.decoding.pins.runs import links, pinned_periods
from avartan.decoding.pins.templates import Examples, Patches, frame_scores, learn_templates
from avartan.decoding.pins.types import Pins, distances, nearest
from avartan.decoding.postprocess.recount import recount_beats
from avartan.decoding.postprocess.trim import trim_inactive_ends
from avartan.decoding.taps.constraints import REWARD, TapError, check_gaps, honour_taps
from avartan.decoding.types import TAP_TOLERANCE, Beats, DecodeOptions
from avartan.limits import FASTEST_BPM, SLOWEST_BPM

TEMPO_MARGIN = 1.2  # the second pass searches this far beyond the tempi that it expects
TEMPO_STEP = 0.03  # between its tempi, in log period
OFFSET_PINS = 4.0  # the offset of this many pins from the peaks counts by half
LONGEST_OFFSET = 0.08  # seconds; a pin further off has corrected its beat, and says nothing of the others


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
        frame_times=np.arange(len(item.events)) / item.fps,
    )
    slowest, fastest = _searched_tempi(adaptation, anchors, options, fps=item.fps)
    check_gaps(options.sams, cycle_seconds=[(60 * cycle / fastest, 60 * cycle / slowest)])
    tempi = min(settings.tempi, math.ceil(math.log(fastest / slowest) / TEMPO_STEP) + 2)
    options = replace(
        options, bpm=None, bpm_range=(slowest, fastest), settings=replace(settings, tempi=tempi)
    )

    scores = item.events.new_tensor(
        pin_scores(pins, linked, periods=adaptation.periods, shortest=60 / fastest, fps=item.fps, cycle=cycle)
    )
    scores += _template_scores(item, pins, linked, adaptation, cycle=cycle)
    adapted = adaptation.applied_to(item)
    observe = partial(
        PinnedObservations, scores=scores, periods=adaptation.periods, tempo_costs=adaptation.tempo_costs
    )
    (beats,) = best_beats([adapted], options, observe=observe)
    beats = trim_inactive_ends(beats, item, settings, sams=anchors.times.tolist())

    tapped = distances(np.array(options.sams), np.arange(len(scores)) / item.fps) <= TAP_TOLERANCE
    scores[:, 0] += REWARD * scores.new_tensor(tapped)
    pooled = recount_beats(
        beats, adapted, replace(options, settings=settings), decode=viterbi_beats, extra=scores
    )
    beats = max(pooled, beats, key=lambda each: _anchors_met(each, anchors))
    beats = impose_pins(_moved_to_pins(beats, pins, duration=item.duration), pins, linked, cycle=cycle)
    return _with_taps_met(beats, options, duration=item.duration)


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


def _template_scores(
    item: Activations, pins: Pins, linked: NDArray[np.bool_], adaptation: Adaptation, *, cycle: int
) -> Tensor | float:
    if item.spectrogram is None:
        return 0.0
    periods = pinned_periods(pins, linked)
    usable = ~np.isnan(periods)
    counted = usable & (pins.positions > 0)
    if not usable.any():
        return 0.0
    patches = Patches(item.spectrogram, item.fps)
    lengths = np.where(np.append(linked, False), np.diff(pins.times, append=0), periods)
    if counted.any():
        examples = Examples(pins.times[counted], lengths[counted], pins.positions[counted] - 1)
    else:
        examples = Examples(pins.times[usable], lengths[usable], np.flatnonzero(usable) % cycle)
    templates = learn_templates(patches, examples, cycle=cycle)
    if templates is None:
        return 0.0
    scores = frame_scores(patches, templates, adaptation.periods)
    return scores if counted.any() else scores.amax(1, keepdim=True)


def _anchors_met(beats: Beats, anchors: Pins) -> int:
    if not len(beats.times):
        return 0
    at = nearest(beats.times, anchors.times)
    near = np.abs(beats.times[at] - anchors.times) <= 1.5 * TAP_TOLERANCE
    return int((near & ((anchors.positions == 0) | (anchors.positions == beats.positions[at]))).sum())


def _moved_to_pins(beats: Beats, pins: Pins, *, duration: float) -> Beats:
    """Move all beats by the pins' systematic offset from them: each annotator has a sense of the onset."""
    if not len((beats := beats.select(beats.times < duration)).times):
        return beats
    offsets = pins.times - beats.times[nearest(beats.times, pins.times)]
    offsets = offsets[np.abs(offsets) < LONGEST_OFFSET]
    if len(offsets) < OFFSET_PINS:
        return beats
    times = beats.times + np.median(offsets) * len(offsets) / (len(offsets) + OFFSET_PINS)
    return replace(beats, times=times).select((times >= 0) & (times < duration))


def _with_taps_met(beats: Beats, options: DecodeOptions, *, duration: float) -> Beats:
    try:
        return honour_taps(beats, options.sams, duration=duration, slack=LONGEST_OFFSET)
    except TapError as error:
        tap = error.args[0][int(distances(beats.times[beats.positions == 1], error.args[0]).argmax())]
        cause = f"contradicts the sam tapped at {round(tap + options.pins.offset, 3):.10g} s"
        raise options.pins.error([int(nearest(options.pins.times, tap))], cause) from None
