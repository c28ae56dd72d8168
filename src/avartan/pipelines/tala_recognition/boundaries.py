"""Where one tala's count ends and the next begins, given both over a stretch in which they overlap."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from avartan.activations import Activations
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

FADING = 3.0  # nats
GUESS_WEIGHT = 0.3  # of the network's log likelihood of the tala, against the backing of a count


def pause_bias(whole: Activations, start: float, end: float) -> float:
    """Between two pieces a pause is likely, so a pulse that is merely far weaker than usual counts as one."""
    pulse = whole.between(start, end)[0].pulse
    assert pulse is not None
    return float(np.clip(FADING - float(pulse.median().logit(1e-6)), -FADING, PULSE_BIAS))


def find_tala_boundary(
    evidence: TalaEvidence,
    whole: Activations,
    before: TrackedSegment,
    after: TrackedSegment,
    *,
    near: float,
    earliest: float,
) -> list[float]:
    """When one count ends and when the next begins; there may be a pause between."""
    sams = evidence.request.sams
    first = max([after.offset, earliest, *(sam + 2 * TAP_TOLERANCE for sam in sams if sam < near)])
    last = min([before.end, *(sam - TAP_TOLERANCE for sam in sams if sam >= near)])
    frames = np.arange(math.ceil(first * whole.fps), min(int(last * whole.fps), len(whole.events)))
    if not len(frames) or whole.pulse is None:
        return [min(max(near, first), last)] * 2
    clock = frames / whole.fps
    old, new = (_support(evidence, count, clock) for count in (before, after))
    pulse = pulse_evidence(whole.pulse[frames], bias=pause_bias(whole, before.offset, after.end))
    pause = np.maximum(old, new) - pulse.cpu().numpy() / MOST_EVIDENCE
    ending, beginning = np.cumsum(old - pause), np.cumsum(pause - new)
    begin = int((np.maximum.accumulate(ending) + beginning).argmax())
    end = int(ending[: begin + 1].argmax())
    return _on_sam(after, clock[end], clock[begin], bounds=(first, last))


def _support(
    evidence: TalaEvidence, count: TrackedSegment, clock: NDArray[np.float64]
) -> NDArray[np.float64]:
    """How well a count is borne out at each time."""
    guesses = np.log(evidence.guesses[:, evidence.talas.index(count.tala)])
    support = GUESS_WEIGHT * np.interp(clock, (np.arange(len(guesses)) + 0.5) * STEP_SECONDS, guesses)
    if not len(count.beats.times):
        return support
    found = beat_evidence(count.beats, count.activations)
    under_way = (np.searchsorted(count.beats.times + count.offset, clock, side="right") - 1).clip(min=0)
    return support + (found.place * math.log(count.tala.beats) / 2 + found.beat)[under_way]


def _on_sam(after: TrackedSegment, end: float, begin: float, *, bounds: Sequence[float]) -> list[float]:
    """A tala most often begins on its sam, so a beginning within two beats of one moves there."""
    times = after.beats.times + after.offset
    sams = times[(after.beats.positions == 1) & (times > bounds[0]) & (times < bounds[1])]
    if len(sams) and len(times) > 1:
        nearest = sams[np.abs(sams - begin).argmin()]
        if abs(nearest - begin) < max(2 * np.median(np.diff(times)), 1.0):
            begin = nearest - 0.01
    # Both counts may hear the stroke on which they meet; it belongs to the new one.
    return [min(end, begin - 0.08), begin]
