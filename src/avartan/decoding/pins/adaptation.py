"""Adapt the decoder to a recording, by comparing its pins with the beats that were decoded without them.

Where the two agree, the network is trusted as before. Where they do not, the same error is taken to last
for as long as the decoded beats go on unbroken, and the evidence that led to it is set aside there.
"""

from dataclasses import dataclass, replace

import numpy as np
import torch
from numpy.typing import NDArray

from avartan.activations import Activations
from avartan.decoding.dbn.observations import beat_curve
from avartan.decoding.pins.types import Pins, nearest
from avartan.decoding.types import Beats

TEMPO_BEATS = 7  # in the moving median of the decoded beats' lengths
JUMP = 0.08  # a larger step in the log of that median is a jump in tempo, and a smaller one is drift
SAME_TEMPO = 0.12  # in the log of the period
SAME_BEAT = 0.2  # of a beat
WRONG_TEMPO_COST, TEMPO_COST = (
    20.0,
    1.0,
)  # nats a second off the pinned tempo, where the network is wrong or not
RECOVERY_SECONDS = 60.0  # in which the network regains trust after a restart, and the pinned tempo loses it
LEAST_TRUST = 0.1
PHASE_PINS = 8
_SAM_FLOOR = 0.02

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Adaptation:
    """What the pins say about each frame.

    Attributes:
        periods: Seconds a beat: the pinned tempo, carried on with the music's drift.
        decoded_periods: Those of the beats without pins, or `periods` where they are known to be wrong.
        tempo_costs: Nats a second for a tempo far from `periods`.
        trust: From 0 to 1, the weight of the network's sam and position activations.
        shifts: Seconds by which the beats follow the network's, where those are off the beat; else 0.
    """

    periods: Floats
    decoded_periods: Floats
    tempo_costs: Floats
    trust: Floats
    shifts: Floats

    def applied_to(self, activations: Activations) -> Activations:
        """Return `activations` with the evidence that the pins contradict made neutral."""
        beat, sam, positions = beat_curve(activations), activations.events[:, 1], activations.positions
        if self.shifts.any():  # the peaks then support both phases, and the path keeps the pinned one
            frames = np.rint(np.arange(len(beat)) - self.shifts * activations.fps).clip(0, len(beat) - 1)
            beat = torch.maximum(beat, beat[torch.tensor(frames.astype(np.int64), device=beat.device)])
        if (self.trust < 1).any():
            trust = torch.tensor(self.trust, dtype=torch.float32, device=beat.device)
            sam = _SAM_FLOOR * (sam / _SAM_FLOOR) ** trust
            if positions is not None:
                positions = (
                    (positions.clamp(min=np.log(_SAM_FLOOR)) * trust[:, None])
                    .log_softmax(1)
                    .where(trust[:, None] < 1, positions)
                )
        return replace(activations, events=torch.stack([beat, sam], dim=1), positions=positions)


def beat_periods(beats: Beats) -> Floats:
    """Return (beats,) the moving median of the beats' lengths in seconds. There are two beats or more."""
    lengths = np.diff(beats.times)
    padded = np.pad(lengths, (TEMPO_BEATS // 2, TEMPO_BEATS // 2 + 1), mode="symmetric")
    return np.median(np.lib.stride_tricks.sliding_window_view(padded, TEMPO_BEATS), axis=1)


def adapt(decoded: Beats, anchors: Pins, periods: Floats, *, frame_times: Floats) -> Adaptation:
    """Compare the `decoded` beats with the pins and taps. Each frame goes by the nearest of these.

    Args:
        periods: (anchors,) the pinned seconds a beat; NaN where an anchor shows no tempo.
    """
    own = np.log(beat_periods(decoded))
    steps = np.diff(own, prepend=own[0])
    jumps = np.abs(steps) > JUMP
    drift = np.cumsum(np.where(jumps, 0, steps))
    beat, anchor = nearest(decoded.times, frame_times), nearest(anchors.times, frame_times)
    at_anchor = nearest(decoded.times, anchors.times)

    # An anchor with no tempo of its own has that of the nearest run.
    timed = np.flatnonzero(~np.isnan(periods))
    source = timed[nearest(anchors.times[timed], anchors.times)] if len(timed) else np.arange(len(anchors))
    pinned = np.where(np.isnan(periods), own[at_anchor], np.log(periods))[source]
    carried = (pinned - drift[at_anchor[source]])[anchor] + drift[beat]
    error = (own[at_anchor[source]] - pinned)[anchor]
    wrong_tempo = (np.abs(error) > SAME_TEMPO) & (np.abs(own[beat] - carried - error) < SAME_TEMPO)
    away = np.abs(frame_times - anchors.times[source][anchor])
    tempo_costs = TEMPO_COST * bool(len(timed)) * np.exp(-away / RECOVERY_SECONDS)

    phases = (anchors.times - decoded.times[at_anchor]) / np.exp(own[at_anchor])
    covered = np.abs(phases) < 0.75  # else nothing was decoded there, and nothing is contradicted
    miscounted = (anchors.positions > 0) & (anchors.positions != decoded.positions[at_anchor])
    wrong = covered & (miscounted | (np.abs(phases) > 2 * SAME_BEAT))
    shifts = _systematic_phases(np.where(covered, phases, 0), np.isnan(periods))
    wrong |= shifts != 0

    # Seconds past the first restart or jump in tempo, on the way from the anchor.
    cuts = np.union1d(decoded.breaks, np.flatnonzero(jumps)).astype(np.int64)
    edges = np.concatenate([[-np.inf], decoded.times[cuts], [np.inf]])
    stretch = np.searchsorted(cuts, at_anchor, side="right")[anchor]
    beyond = np.maximum(edges[stretch] - frame_times, frame_times - edges[stretch + 1])
    regained = np.where(beyond > 0, np.clip(beyond / RECOVERY_SECONDS, LEAST_TRUST, 1), 0)
    return Adaptation(
        periods=np.exp(carried),
        decoded_periods=np.exp(np.where(wrong_tempo, carried, own[beat])),
        tempo_costs=np.where(wrong_tempo, WRONG_TEMPO_COST, tempo_costs),
        trust=np.where(wrong_tempo, 0, np.where(wrong[anchor], regained, 1)),
        shifts=np.where(beyond > 0, 0, shifts[anchor] * np.exp(own[beat])),
    )


def _systematic_phases(phases: Floats, alone: NDArray[np.bool_]) -> Floats:
    """Return the share of a beat by which the anchors around each lie off the decoded beats, or 0.

    An anchor by itself may be one late stroke, so it counts only if it lies about half a beat off.
    """
    turns = np.exp(2j * np.pi * phases)
    index, sums = np.arange(len(turns)), np.concatenate([[0], np.cumsum(turns)])
    first, stop = (index - PHASE_PINS // 2).clip(min=0), (index + PHASE_PINS // 2 + 1).clip(max=len(turns))
    mean = np.where(alone, turns, (sums[stop] - sums[first]) / (stop - first))
    found = np.angle(mean) / (2 * np.pi)
    return np.where((np.abs(mean) > 0.7) & (np.abs(found) > np.where(alone, 2, 1) * SAME_BEAT), found, 0)
