"""Adapt the decoder to a recording, by comparing its pins with the beats that were decoded without them.

Where the two agree, the network is trusted as before. Where they do not, the same error is taken to last for
as long as the decoded beats keep their tempo and count, and the evidence that led to it is made neutral
there. It is not reversed, since the error may have ended unseen: the path then simply carries the pins on.
An *anchor* is a pin or a tap, and each frame goes by the nearest one.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from avartan.activations import Activations
from avartan.decoding.dbn.observations import beat_curve
from avartan.decoding.pins.types import Pins, distances, nearest
from avartan.decoding.postprocess.confidence import peak_heights
from avartan.decoding.types import Beats

TEMPO_BEATS = 7  # in the moving median of the decoded beats' lengths
JUMP = 0.08  # a larger step in the log of that median is a jump in tempo, and a smaller one is drift
SAME_TEMPO = 0.12  # in the log of the period
SAME_BEAT = 0.2  # of a beat
# Nats a second off the pinned tempo: where the network's beats are known to be wrong, and elsewhere.
WRONG_TEMPO_COST, TEMPO_COST = 20.0, 1.0
RECOVERY_SECONDS = 60.0  # in which the network regains trust after an error, and the pinned tempo loses it
LEAST_TRUST = 0.1
NEARBY_PINS = 8
SAME_PHASE = 0.93  # the least length of the mean of their phases, as unit vectors
MATCH_BIAS = 5.0  # the template score that makes a beat as likely as not
_FLOOR = 0.02

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Adaptation:
    """What the anchors say about each frame.

    Attributes:
        periods: Seconds a beat: the pinned tempo, carried on with the music's drift.
        decoded_periods: Those of the beats without pins, or `periods` where they are known to be wrong.
        tempo_costs: Nats a second for a tempo far from `periods`.
        trust: From 0 to 1, the weight of the network's sam and position activations.
        beat_trust: The same for its beat activation.
        shifts: Seconds by which the beats follow the network's, where those are off the beat; else 0.
        rotations: Beats by which the count is ahead of the network's, where that is its only error; else 0.
    """

    periods: Floats
    decoded_periods: Floats
    tempo_costs: Floats
    trust: Floats
    beat_trust: Floats
    shifts: Floats
    rotations: NDArray[np.int64]

    def applied_to(self, activations: Activations, matches: Tensor) -> Activations:
        """Return `activations` with the evidence that the anchors contradict made neutral.

        Args:
            matches: (frames,) the best template's score, which stands in for a distrusted beat activation.
        """
        beat, sam, positions = beat_curve(activations), activations.events[:, 1], activations.positions
        frames = np.rint(np.arange(len(beat)) - self.shifts * activations.fps).clip(0, len(beat) - 1)
        beat = torch.maximum(beat, beat[torch.tensor(frames.astype(np.int64), device=beat.device)])
        beat = (matches - MATCH_BIAS).sigmoid().lerp(beat, beat.new_tensor(self.beat_trust))
        trust = beat.new_tensor(self.trust)
        if positions is not None and (self.trust < 1).any():
            rotations = torch.tensor(self.rotations, device=beat.device)[:, None]
            columns = (torch.arange(positions.shape[1], device=beat.device) - rotations) % positions.shape[1]
            either = torch.maximum(positions, positions.gather(1, columns))
            faded = (positions.clamp(min=np.log(_FLOOR)) * trust[:, None]).log_softmax(1)
            positions = either.where((rotations != 0) | (trust[:, None] == 1), faded)
        events = torch.stack([beat, _FLOOR * (sam / _FLOOR) ** trust], dim=1)
        return replace(activations, events=events, positions=positions)


def beat_periods(beats: Beats) -> Floats:
    """Return (beats,) the moving median of the beats' lengths in seconds. There are two beats or more."""
    padded = np.pad(np.diff(beats.times), (TEMPO_BEATS // 2, TEMPO_BEATS // 2 + 1), mode="symmetric")
    return np.median(np.lib.stride_tricks.sliding_window_view(padded, TEMPO_BEATS), axis=1)


def adapt(
    decoded: Beats, anchors: Pins, periods: Floats, *, activations: Activations, cycle: int
) -> Adaptation:
    """Compare the beats that were `decoded` from `activations` with the anchors.

    Args:
        periods: (anchors,) the pinned seconds a beat; NaN where an anchor shows no tempo.
    """
    times = np.arange(len(activations.events)) / activations.fps
    beat, anchor = nearest(decoded.times, times), nearest(anchors.times, times)
    at_anchor = nearest(decoded.times, anchors.times)
    own = np.log(beat_periods(decoded))
    steps = np.diff(own, prepend=own[0])
    drift = np.cumsum(np.where(np.abs(steps) > JUMP, 0, steps))

    # The tempo is that of the nearest run, which a single anchor nearby does not change.
    timed = np.flatnonzero(~np.isnan(periods))
    source = timed[nearest(anchors.times[timed], times)] if len(timed) else anchor
    pinned = np.where(np.isnan(periods), own[at_anchor], np.log(periods))
    carried = (pinned - drift[at_anchor])[source] + drift[beat]
    error = (own[at_anchor] - pinned)[source]
    wrong_tempo = (np.abs(error) > SAME_TEMPO) & (np.abs(own[beat] - carried - error) < SAME_TEMPO)
    tempo_costs = TEMPO_COST * np.exp(-distances(anchors.times[timed], times) / RECOVERY_SECONDS)

    phases = (anchors.times - decoded.times[at_anchor]) / np.exp(own[at_anchor])
    covered = np.abs(phases) < 0.75  # else nothing was decoded there, and nothing is contradicted
    shifts = _systematic_phases(np.where(covered, phases, 0), alone=np.isnan(periods))
    rotations = (anchors.positions - decoded.positions[at_anchor]) % cycle * (anchors.positions > 0)
    off_beat = (shifts != 0) | (np.abs(phases) > 2 * SAME_BEAT)
    wrong = (covered & (off_beat | (rotations != 0)))[anchor] | (np.abs(error) > SAME_TEMPO)

    first, last = _error_spans(decoded, anchors, levels=own - drift, cycle=cycle)[anchor].T
    beyond = np.maximum(first - times, times - last)
    regained = np.where(beyond > 0, np.clip(beyond / RECOVERY_SECONDS, LEAST_TRUST, 1), 0)
    shifts = np.where(beyond > 0, 0, shifts[anchor] * np.exp(own[beat]))
    support = _nearby_mean(peak_heights(activations, anchors.times)[0].cpu().numpy()).clip(LEAST_TRUST, 1)
    return Adaptation(
        periods=np.exp(carried),
        decoded_periods=np.exp(np.where(wrong_tempo, carried, own[beat])),
        tempo_costs=np.where(wrong_tempo | (shifts != 0), WRONG_TEMPO_COST, tempo_costs),
        trust=np.where(wrong_tempo, 0, np.where(wrong, regained, 1)),
        beat_trust=np.where(wrong_tempo & (shifts == 0), support[source], 1),
        shifts=shifts,
        rotations=np.where(wrong_tempo | (beyond > 0), 0, (rotations * (covered & ~off_beat))[anchor]),
    )


def _error_spans(decoded: Beats, anchors: Pins, *, levels: Floats, cycle: int) -> Floats:
    """Return (anchors, 2) the times between which the decoded beats mostly keep their count at each anchor.

    Args:
        levels: (beats,) the log period less its drift, which changes only at a jump in tempo.
    """
    steps, breaks = np.ones(len(decoded.times)), np.array(decoded.breaks, dtype=np.int64)
    steps[breaks] = np.diff(decoded.times)[breaks - 1] / beat_periods(decoded)[breaks - 1]
    offsets = decoded.positions - np.cumsum(steps)
    at_anchor = nearest(decoded.times, anchors.times)
    before, after = np.append(0, at_anchor[:-1]), np.append(at_anchor[1:], len(steps) - 1)
    spans = np.tile([-np.inf, np.inf], (len(anchors), 1))
    for index in np.flatnonzero(after - before > 4).tolist():  # a shorter span holds no frame of doubt
        at = at_anchor[index]
        for side, beats in enumerate([np.arange(at, before[index] - 1, -1), np.arange(at, after[index] + 1)]):
            apart = np.abs((offsets[beats] - offsets[at] + cycle / 2) % cycle - cycle / 2)
            same = (apart < 2 * SAME_BEAT) & (np.abs(levels[beats] - levels[at]) < SAME_TEMPO)
            if (end := np.cumsum(2 * same - 1).argmax()) < len(beats) - 1:
                spans[index, side] = decoded.times[beats[end]]
    return spans


def _nearby_mean(values: NDArray[Any]) -> NDArray[Any]:
    """Return the mean of the `NEARBY_PINS` values around each."""
    width = min(NEARBY_PINS, len(values))
    means = np.lib.stride_tricks.sliding_window_view(values, width).mean(1)
    return means[(np.arange(len(values)) - width // 2).clip(0, len(means) - 1)]


def _systematic_phases(phases: Floats, *, alone: NDArray[np.bool_]) -> Floats:
    """Return the share of a beat by which the anchors around each lie off the decoded beats, or 0.

    An anchor by itself may be one late stroke, so it counts only if it lies about half a beat off.
    """
    turns = np.exp(2j * np.pi * phases)
    mean = np.where(alone, turns, _nearby_mean(turns))
    found = np.angle(mean) / (2 * np.pi)
    return np.where(
        (np.abs(mean) > SAME_PHASE) & (np.abs(found) > np.where(alone, 2, 1) * SAME_BEAT), found, 0
    )
