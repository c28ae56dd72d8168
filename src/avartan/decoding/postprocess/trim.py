"""Trim the beats that fall in silence, or where the music has no pulse."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from torch import Tensor

from avartan.activations import Activations
from avartan.decoding.dbn.observations import beat_curve
from avartan.decoding.pins.types import distances
from avartan.decoding.postprocess.confidence import TOLERANCE_SECONDS, beat_evidence
from avartan.decoding.settings import DecoderSettings
from avartan.decoding.structure.pulse_segments import STRONG_PULSE, pulse_gaps
from avartan.decoding.types import TAP_TOLERANCE, Beats
from avartan.features.spectrogram import SILENCE_DB

SPAN_MARGIN = 2.0  # seconds outside a span with a pulse in which beats are still sought
EDGE_SECONDS = 15.0  # inside it in which they may be trimmed, as the network knows its edges only roughly
STRONG_BEAT = 0.25  # a beat with a higher activation needs no other evidence
# A doubtful pulse whose beats have a lower mean activation than this is an alap. On validation recordings,
# alaps that got beats had up to 0.25, and concerts 0.45 or more.
WEAK_BEATS = 0.33
PULSE_WEIGHT = 0.1  # of a second of the pulse's logit, against a beat's activation
STEADY_BEATS = 12  # on each side of a gap
STEADY_RATIO = 1.04
_SILENT_DB = SILENCE_DB + 1
# A recording that is cut on a stroke has half of that beat's peak, which may put the beat this far before it.
EARLY_SECONDS = 0.025


def trim_to_pulse(
    beats: Beats,
    activations: Activations,
    *,
    whole: Activations,
    offset: float,
    span: tuple[float, float],
    sams: Sequence[float],
) -> Beats:
    """Drop beats with too little evidence: all of them, or at the ends of `span` and in gaps of the pulse.

    Args:
        activations: Those of the `beats`: a part that starts `offset` seconds into the `whole` recording.
        span: Where there is a pulse, in seconds of the whole. The recording's own ends are not trimmed.
        sams: Taps and pins, in seconds of the whole. Their beats are kept.
    """
    if len(beats.times) < 2 or whole.pulse is None:
        return beats
    times = beats.times + offset
    frames = np.rint(times * whole.fps).astype(np.int64).clip(max=len(whole.pulse) - 1)
    pulse = whole.pulse[frames].logit(0.05).cpu().numpy()
    heights = beat_evidence(beats, activations).beat
    if not sams and heights.mean() < WEAK_BEATS and float(whole.pulse[frames].mean()) < STRONG_PULSE:
        return beats.select(np.zeros(len(times), dtype=bool))
    gains = heights - STRONG_BEAT + PULSE_WEIGHT * pulse * min(np.median(np.diff(times)), 1)
    gains[distances(np.sort(sams), times) <= TAP_TOLERANCE] = len(times)

    keep, breaks = np.ones(len(times), dtype=bool), set(beats.breaks)
    if span[0] > 0:
        keep[: _leading_beats_to_drop(gains[times < span[0] + EDGE_SECONDS])] = False
    if span[1] < whole.duration:
        keep[::-1][: _leading_beats_to_drop(gains[times > span[1] - EDGE_SECONDS][::-1])] = False
    part, _ = whole.between(offset, offset + activations.duration)
    for start, end in pulse_gaps(part, sams=[sam - offset for sam in sams if sam >= offset]):
        first, stop = np.searchsorted(beats.times, [start - SPAN_MARGIN, end + SPAN_MARGIN]).tolist()
        if not _is_steady(beats, first, stop):
            sums = np.concatenate([[0], gains[first:stop].cumsum()])
            resumes = int((sums - np.maximum.accumulate(sums)).argmin())
            keep[first + int(sums[: resumes + 1].argmax()) : first + resumes] = False
            breaks.add(first + resumes)
    return replace(beats, breaks=tuple(sorted(breaks))).select(keep)


def _leading_beats_to_drop(gains: NDArray[np.float64]) -> int:
    """Return how many leading beats to drop to maximise the sum of `gains`."""
    return int(np.concatenate([[0], gains.cumsum()]).argmin())


def _is_steady(beats: Beats, first: int, stop: int) -> bool:
    """Whether these beats have no restart, and the same tempo as those before and after."""
    edges = np.clip([first - STEADY_BEATS, first, stop, stop + STEADY_BEATS], 0, len(beats.times) - 1)
    if any(first <= at <= stop for at in beats.breaks) or not np.diff(edges).all():
        return False
    periods = np.diff(beats.times[edges]) / np.diff(edges)
    return bool(periods.max() < STEADY_RATIO * periods.min())


def active_frames(activations: Activations, settings: DecoderSettings) -> Tensor:
    """Return a (frames,) mask of where the beat activation exceeds its minimum, and there is sound."""
    curve = beat_curve(activations)
    active = curve > curve.min() + settings.silence_threshold
    # A network that expects a beat predicts it in digital silence too.
    return (
        active if activations.spectrogram is None else active & (activations.spectrogram.amax(1) > _SILENT_DB)
    )


def trim_inactive_ends(
    beats: Beats, activations: Activations, settings: DecoderSettings, *, sams: Sequence[float] = ()
) -> Beats:
    """Drop the beats before the first active frame or tapped sam, and after the last.

    Any active frame counts, on a beat or off it, so that weak music keeps its beats.
    """
    active = np.flatnonzero(active_frames(activations, settings).cpu().numpy()) / activations.fps
    taps = np.asarray(sams, dtype=float)
    active = np.concatenate([active, taps - TAP_TOLERANCE, taps + TAP_TOLERANCE])
    first, last = active.min(initial=np.inf), active.max(initial=-np.inf)
    times = np.where(beats.times > -EARLY_SECONDS, beats.times.clip(min=0), beats.times)
    beats = replace(beats, times=times)
    return beats.select((times >= max(0.0, first - TOLERANCE_SECONDS)) & (times <= last + TOLERANCE_SECONDS))
