"""Which beats to keep around a stretch with no pulse, whose edges a network knows only roughly."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from avartan.activations import Activations
from avartan.decoding.postprocess.confidence import beat_evidence
from avartan.decoding.structure.pulse_segments import CLEAR_PULSE, lulls
from avartan.decoding.types import TAP_TOLERANCE, Beats

SPAN_MARGIN = 2.0  # seconds outside a stretch in which beats are still sought
DOUBTFUL_SECONDS = 15.0  # inside it
CLEAR_BEAT = 0.25  # a beat with a higher activation speaks for itself
# A doubtful pulse whose beats have a lower mean activation than this is an alap. On validation recordings,
# alaps that got beats had up to 0.25, and concerts 0.45 or more.
WEAK_BEATS = 0.33
PULSE_WEIGHT = 0.1  # of a second of the pulse's logit, against a beat's activation
STEADY_BEATS = 12  # on each side of a lull
STEADY_RATIO = 1.04


def keep_to_pulse(
    beats: Beats,
    activations: Activations,
    *,
    whole: Activations,
    offset: float,
    span: tuple[float, float],
    sams: Sequence[float],
) -> Beats:
    """Drop the beats that nothing bears out: all, or at the ends of `span` and in lulls that break the count.

    Args:
        beats, activations: of a part that starts `offset` seconds into the `whole` recording.
        span, sams: in seconds of the whole. An end of the recording is no edge, and taps are kept.
    """
    if len(beats.times) < 2 or whole.pulse is None:
        return beats
    times = beats.times + offset
    frames = np.rint(times * whole.fps).astype(np.int64).clip(max=len(whole.pulse) - 1)
    pulse = whole.pulse[frames].logit(0.05).cpu().numpy()
    heights = beat_evidence(beats, activations).beat
    if not sams and heights.mean() < WEAK_BEATS and float(whole.pulse[frames].mean()) < CLEAR_PULSE:
        return beats.select(np.zeros(len(times), dtype=bool))
    worth = heights - CLEAR_BEAT + PULSE_WEIGHT * pulse * min(np.median(np.diff(times)), 1)
    for sam in sams:
        worth[np.abs(times - sam) <= TAP_TOLERANCE] = len(times)

    keep, breaks = np.ones(len(times), dtype=bool), set(beats.breaks)
    if span[0] > 0:
        keep[: _worthless(worth[times < span[0] + DOUBTFUL_SECONDS])] = False
    if span[1] < whole.duration:
        keep[::-1][: _worthless(worth[times > span[1] - DOUBTFUL_SECONDS][::-1])] = False
    part, _ = whole.between(offset, offset + activations.duration)
    for start, end in lulls(part, sams=[sam - offset for sam in sams if sam >= offset]):
        first, stop = np.searchsorted(beats.times, [start - SPAN_MARGIN, end + SPAN_MARGIN]).tolist()
        if not _carries_on(beats, first, stop):
            sums = np.concatenate([[0], worth[first:stop].cumsum()])
            resumes = int((sums - np.maximum.accumulate(sums)).argmin())
            keep[first + int(sums[: resumes + 1].argmax()) : first + resumes] = False
            breaks.add(first + resumes)
    return replace(beats, breaks=tuple(sorted(breaks))).select(keep)


def _worthless(worth: NDArray[np.float64]) -> int:
    """How many to drop from the front to leave the most."""
    return int(np.concatenate([[0], worth.cumsum()]).argmin())


def _carries_on(beats: Beats, first: int, stop: int) -> bool:
    """Whether the count runs through these beats unbroken, at the tempo that it has before and after."""
    edges = np.clip([first - STEADY_BEATS, first, stop, stop + STEADY_BEATS], 0, len(beats.times) - 1)
    if any(first <= at <= stop for at in beats.breaks) or not np.diff(edges).all():
        return False
    periods = np.diff(beats.times[edges]) / np.diff(edges)
    return bool(periods.max() < STEADY_RATIO * periods.min())
