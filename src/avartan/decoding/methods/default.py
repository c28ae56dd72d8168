"""The default method: decode each span that has a pulse, through its taps and pins."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import torch

from avartan.activations import Activations
from avartan.decoding.batching import map_groups
from avartan.decoding.dbn.observations import beat_curve
from avartan.decoding.frames import windows_at
from avartan.decoding.methods.bar_pointer import tempo_range, viterbi_beats
from avartan.decoding.methods.pinned import decode_with_pins
from avartan.decoding.pins.pulse import known_pulse, with_pinned_pulse
from avartan.decoding.pins.types import NO_PINS, Pins
from avartan.decoding.postprocess.recount import recount_beats
from avartan.decoding.postprocess.trim import SPAN_MARGIN, STRONG_BEAT, trim_to_pulse
from avartan.decoding.structure.pulse_segments import TAP_SECONDS, pulse_spans
from avartan.decoding.taps.adaptation import adapt_to_taps
from avartan.decoding.taps.constraints import (
    TAP_REACH,
    TapError,
    check_gaps,
    honour_taps,
)
from avartan.decoding.types import TAP_TOLERANCE, Beats, DecodeOptions


def decode_default(batch: Sequence[Activations], options: DecodeOptions) -> list[Beats]:
    """Return each recording's beats and positions, over the tala's tempo range unless `options` set one."""
    if not options.sams and not options.pins and all(item.pulse is None for item in batch):
        return viterbi_beats(batch, options)
    batch = [with_pinned_pulse(item, options.pins) for item in batch]
    segments = [_segments(item, options) for item in batch]
    decoded = _decode_segments([segment for own in segments for segment in own], options)
    return [
        _joined(item, [(segment, next(decoded)) for segment in own])
        for item, own in zip(batch, segments, strict=True)
    ]


def check_taps_fit(options: DecodeOptions) -> None:
    """Raise a `TapError` if no whole cycles of the tala fit between two taps, at any allowed tempo."""
    slowest, fastest = tempo_range(options)
    at_one_bpm = 60 * options.tala.beats
    check_gaps(options.sams, cycle_seconds=[(at_one_bpm / fastest, at_one_bpm / slowest)])


@dataclass(frozen=True)
class _Segment:
    """A part of a recording that has a pulse, and is decoded by itself."""

    span: tuple[float, float]
    part: Activations
    offset: float
    sams: list[float]
    pins: Pins


def _segments(item: Activations, options: DecodeOptions) -> list[_Segment]:
    return [
        _Segment(
            (start, end),
            *item.between(start - SPAN_MARGIN, end + SPAN_MARGIN),
            [sam for sam in options.sams if start <= sam <= end],
            options.pins.between(start, end + TAP_TOLERANCE),
        )
        for start, end in pulse_spans(item, sams=known_pulse(options.sams, options.pins))
    ]


def _decode_segments(segments: Sequence[_Segment], options: DecodeOptions) -> Iterator[Beats]:
    """Yield each segment's beats, timed from its offset. Those with no tap or pin go in batches."""
    untapped = [at for at, segment in enumerate(segments) if not segment.sams and not segment.pins]
    parts = [segments[at].part for at in untapped]
    no_taps = replace(options, sams=(), pins=NO_PINS)
    decoded = map_groups(
        lambda group: viterbi_beats([parts[i] for i in group], no_taps), parts, beats=options.tala.beats
    )
    found = {untapped[index]: beats for index, beats in decoded.items()}
    for at, segment in enumerate(segments):
        sams = tuple(sam - segment.offset for sam in segment.sams)
        own = replace(options, sams=sams, pins=segment.pins.from_offset(segment.offset))
        decode = decode_with_pins if segment.pins else _decode_with_taps
        try:
            yield found[at] if at in found else decode(segment.part, own)
        except TapError as error:
            raise error.later(segment.offset) from None


def _joined(item: Activations, decoded: Iterable[tuple[_Segment, Beats]]) -> Beats:
    times, positions, breaks = [np.empty(0)], [np.empty(0, np.int64)], []
    for segment, found in decoded:
        known = known_pulse(segment.sams, segment.pins)
        beats = trim_to_pulse(
            found, segment.part, whole=item, offset=segment.offset, span=segment.span, sams=known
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
        (beats,) = viterbi_beats([item], replace(options, sams=()))
        if any(np.abs(beats.times - sam).min(initial=np.inf) > TAP_TOLERANCE for sam in sams):
            # The beats are wrong there, and the sam and position activations would keep them so.
            beats_only = replace(settings, sam_weight=0.0, position_weight=0.0)
            (beats,) = viterbi_beats([item], replace(options, sams=sams, settings=beats_only))
        if len(beats.times) > cycle > 1:
            item = adapt_to_taps(item, beats.times, sams=sams, cycle=cycle)
    (beats,) = viterbi_beats([item], options)
    pooled = recount_beats(beats, item, options, decode=viterbi_beats)
    honour = partial(honour_taps, sams=options.sams, duration=item.duration, slack=0.0, reach=TAP_REACH)
    try:
        return honour(pooled)
    except TapError:
        return honour(beats)
