"""Metrics for tala recognition, the boundaries between talas, and the correctness of each cycle."""

from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from avartan.evaluation.metrics.beats import TOLERANCE
from avartan.io.annotations import Annotation
from avartan.results import Rhythm
from avartan.tala import find_tala

RIGHT_BEATS = 0.75  # the share of its beats that a right cycle has


def right_tala_share(truth: Rhythm, found: Rhythm) -> float:
    """Return the share of the time in which the tala is the true one; no pulse counts as a tala."""
    overlaps = (
        min(true.end, section.end) - max(true.start, section.start)
        for true in truth.sections
        for section in found.sections
        if true.tala == section.tala
    )
    return sum(max(overlap, 0) for overlap in overlaps) / truth.duration


def boundaries(rhythm: Rhythm) -> list[float]:
    """Return the times at which a tala begins or ends."""
    return [next(group).start for _, group in groupby(rhythm.sections, lambda section: section.tala)][1:]


def boundary_errors(truth: Rhythm, found: Rhythm) -> list[float]:
    """Return each true boundary's distance to the nearest estimate, in cycles (the longer adjacent one)."""
    errors = []
    for time in boundaries(truth):
        beside = [each for each in truth.sections if each.start <= time <= each.end]
        cycle = max(60 * find_tala(each.tala).beats / each.bpm for each in beside if each.tala and each.bpm)
        errors.append(min((abs(time - other) for other in boundaries(found)), default=np.inf) / cycle)
    return errors


def right_cycles(reference: Annotation, found: Rhythm) -> NDArray[np.float64]:
    """Return 1 for each of `found.cycles` that is right, 0 if wrong, and NaN if outside the annotation.

    It is right if its sam, where it has one, and three quarters of its beats lie within 70 ms of an
    annotated beat of the same position.
    """
    annotated, times = reference.times, found.times
    if not len(annotated) or reference.positions is None:
        return np.full(len(found.cycles), np.nan)
    nearest = np.searchsorted((annotated[1:] + annotated[:-1]) / 2, times)
    hit = (np.abs(annotated[nearest] - times) <= TOLERANCE) & (
        reference.positions[nearest] == found.positions
    )
    judged = (times >= annotated[0] - TOLERANCE) & (times <= annotated[-1] + TOLERANCE)
    verdicts = []
    for cycle in found.cycles:
        own = judged & (times >= cycle.start - 1e-6) & (times < cycle.end - 1e-6)
        right = own.any() and hit[own].mean() >= RIGHT_BEATS and hit[own & (found.positions == 1)].all()
        verdicts.append(float(right) if own.any() else np.nan)
    return np.array(verdicts)
