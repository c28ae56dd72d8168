"""Frame-wise training targets from beat times, with Holzapfel and Grill's smearing (section 3.2)."""

from typing import NamedTuple

import numpy as np

from avartan.io.annotations import Annotation, within

NO_POSITION = -100
# A first or last beat this many periods from a recording's edge has a stretch with no pulse beside it.
_EDGE_PERIODS = 1.3
# No other beat falls within this many periods of a sam, however the cycle is divided.
_CLEAR_PERIODS = 0.5


class Targets(NamedTuple):
    """`events` and their `weights` are (frames, 2), beat and sam; `positions` counts from 0."""

    events: np.ndarray
    weights: np.ndarray
    positions: np.ndarray


def _distance_to_nearest(clock: np.ndarray, times: np.ndarray) -> np.ndarray:
    fenced = np.concatenate([[-np.inf], times, [np.inf]])
    after = np.searchsorted(fenced, clock)
    return np.minimum(clock - fenced[after - 1], fenced[after] - clock)


def make_targets(
    clock: np.ndarray, annotation: Annotation, *, window: float, complete: bool, masked: bool = False
) -> Targets:
    """Return the targets for the frames at `clock` seconds.

    A target is one within a `window` of seconds centred on the event, and its weight falls as a
    Gaussian from the centre. The weight is zero where nothing is known: outside the labelled span
    unless the labels are `complete`, and on the sam output of a clip without annotated sams. It is
    also zero in the annotation's gaps, but never in its stretches with no pulse.

    If `masked`, the beats between the sams and all positions have no weight either.
    """
    times, beat_positions = annotation.times, annotation.positions
    sams = times[:0] if beat_positions is None else times[beat_positions == 1]
    distance = np.stack([_distance_to_nearest(clock, times), _distance_to_nearest(clock, sams)], -1)
    events = distance <= window / 2 + 1e-9
    weights = np.where(events, np.exp(-0.5 * (distance / (0.4 * window)) ** 2), 1.0)
    positions = np.full(len(clock), NO_POSITION)
    if len(times):
        if not complete:
            weights[(clock < times[0] - window) | (clock > times[-1] + window)] = 0
        if beat_positions is None:
            weights[:, 1] = 0
        else:
            inside = (clock >= times[0]) & (clock < times[-1])
            current = beat_positions[np.searchsorted(times, clock[inside], side="right") - 1]
            positions[inside] = np.where(current > 0, current - 1, NO_POSITION)
        if masked and len(times) > 1:
            weights[distance[:, 1] > _CLEAR_PERIODS * np.median(np.diff(times)), 0] = 0
            positions[:] = NO_POSITION
        weights[within(clock, annotation.gaps, margin=window)] = 0
        positions[within(clock, annotation.gaps)] = NO_POSITION
        weights[within(clock, annotation.no_pulse, margin=window)] = 1
    return Targets(events.astype(np.float32), weights.astype(np.float32), positions)


def pulse_labels(
    clock: np.ndarray, annotation: Annotation, *, span: tuple[float, float], complete: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Return masks of the frames at `clock` seconds that are known to have a pulse, and to have none.

    `span` is the whole recording's start and end, on the same clock.
    """
    times, free = annotation.times, within(clock, annotation.no_pulse)
    if len(times) < 2:
        return np.zeros(len(clock), dtype=bool), free | (complete and not len(times))
    before, after = clock < times[0], clock > times[-1]
    starts_late = times[0] - span[0] > _EDGE_PERIODS * (times[1] - times[0])
    ends_early = span[1] - times[-1] > _EDGE_PERIODS * (times[-1] - times[-2])
    pulse = ~(before | after | free | within(clock, annotation.gaps))
    return pulse, free | (((before & starts_late) | (after & ends_early)) & complete)
