"""Find the boundary between two tracked segments in different talas, where they overlap."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from avartan.activations import Activations
from avartan.decoding.pins.runs import links
from avartan.decoding.pins.types import SAME_SECONDS
from avartan.decoding.postprocess.confidence import beat_evidence
from avartan.decoding.structure.pulse_segments import (
    MOST_EVIDENCE,
    PULSE_BIAS,
    pulse_evidence,
)
from avartan.decoding.types import TAP_TOLERANCE
from avartan.pipelines.build_result import TrackedSegment
from avartan.pipelines.tala_recognition.scoring import (
    STEP_SECONDS,
    TalaEvidence,
)

PULSE_DROP = 3.0  # nats below the median logit at which the pulse counts as paused
RATIO_WEIGHT = 0.3  # of the network's log likelihood of the tala, against the evidence for a segment's beats


def pause_bias(whole: Activations, start: float, end: float) -> float:
    """Return the pulse bias between two pieces, where a pulse far weaker than usual counts as a pause."""
    pulse = whole.between(start, end)[0].pulse
    assert pulse is not None
    return float(np.clip(PULSE_DROP - float(pulse.median().logit(1e-6)), -PULSE_DROP, PULSE_BIAS))


def find_tala_boundary(
    evidence: TalaEvidence,
    whole: Activations,
    before: TrackedSegment,
    after: TrackedSegment,
    *,
    near: float,
    earliest: float,
) -> list[float]:
    """Return the times at which `before` ends and `after` begins; there may be a pause between."""
    end, begin = _best_boundary(evidence, whole, before, after, near=near, earliest=earliest)
    pins = evidence.options.pins
    if not pins:
        return [end, begin]
    at = int(np.searchsorted(pins.times, near))
    old, new = (
        np.concatenate([[-np.inf], pins.times, [np.inf]])[at : at + 2] + np.array([1, -1]) * SAME_SECONDS
    )
    if 0 < at < len(pins) and links(pins)[at - 1]:
        return [old, new]
    return np.clip([end, begin], old, new).tolist()


def _best_boundary(
    evidence: TalaEvidence,
    whole: Activations,
    before: TrackedSegment,
    after: TrackedSegment,
    *,
    near: float,
    earliest: float,
) -> list[float]:
    sams = [*evidence.options.sams, *evidence.options.pins.times.tolist()]
    first = max([after.offset, earliest, *(sam + 2 * TAP_TOLERANCE for sam in sams if sam < near)])
    last = min([before.end, *(sam - TAP_TOLERANCE for sam in sams if sam >= near)])
    frames = np.arange(math.ceil(first * whole.fps), min(int(last * whole.fps), len(whole.events)))
    if not len(frames) or whole.pulse is None:
        return [min(max(near, first), last)] * 2
    frame_times = frames / whole.fps
    old, new = (_fit_scores(evidence, segment, frame_times) for segment in (before, after))
    pulse = pulse_evidence(whole.pulse[frames], bias=pause_bias(whole, before.offset, after.end))
    pause = np.maximum(old, new) - pulse.cpu().numpy() / MOST_EVIDENCE
    ending, beginning = np.cumsum(old - pause), np.cumsum(pause - new)
    begin = int((np.maximum.accumulate(ending) + beginning).argmax())
    end = int(ending[: begin + 1].argmax())
    return _snap_to_sam(after, frame_times[end], frame_times[begin], bounds=(first, last))


def _fit_scores(
    evidence: TalaEvidence, segment: TrackedSegment, frame_times: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Return the evidence for a segment's tala and beats at each frame."""
    network_ratios = np.log(evidence.network_ratios[:, evidence.talas.index(segment.tala)])
    support = RATIO_WEIGHT * np.interp(
        frame_times, (np.arange(len(network_ratios)) + 0.5) * STEP_SECONDS, network_ratios
    )
    if not len(segment.beats.times):
        return support
    found = beat_evidence(segment.beats, segment.activations)
    under_way = (np.searchsorted(segment.beats.times + segment.offset, frame_times, side="right") - 1).clip(
        min=0
    )
    return support + (found.position * math.log(segment.tala.beats) / 2 + found.beat)[under_way]


def _snap_to_sam(after: TrackedSegment, end: float, begin: float, *, bounds: Sequence[float]) -> list[float]:
    """Move `begin` to a sam within two beats of it, since a tala most often begins on its sam."""
    times = after.beats.times + after.offset
    sams = times[(after.beats.positions == 1) & (times > bounds[0]) & (times < bounds[1])]
    if len(sams) and len(times) > 1:
        nearest = sams[np.abs(sams - begin).argmin()]
        if abs(nearest - begin) < max(2 * np.median(np.diff(times)), 1.0):
            begin = nearest - 0.01
    # Both segments may have a beat at the stroke on which they meet; it belongs to the new one.
    return [min(end, begin - 0.08), begin]
