"""What pins say about where a recording has a pulse."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from avartan.activations import Activations
from avartan.decoding.pins.runs import links, runs
from avartan.decoding.pins.types import Pins
from avartan.decoding.structure.pulse_segments import TAP_SECONDS

LEAST_PINS = 6  # in a run that corrects the network's pulse
PINNED_LOGIT, MOST_BIAS = 1.0, 4.0
FADE_SECONDS = 30.0


def known_pulse(sams: Sequence[float], pins: Pins) -> list[float]:
    """Return ascending times that surely have a pulse: the taps, the pins, and more within a slow run."""
    slow = np.flatnonzero(links(pins) & (np.diff(pins.times) > TAP_SECONDS))
    between = [np.arange(pins.times[at], pins.times[at + 1], TAP_SECONDS)[1:] for at in slow]
    return np.sort(np.concatenate([sams, pins.times, *between])).tolist()


def with_pinned_pulse(activations: Activations, pins: Pins) -> Activations:
    """Raise the pulse activation around each run that the network took for an alap.

    Music nearby that seems as rhythmic as the run then has a pulse too. Silence stays silence.
    """
    if activations.pulse is None or not pins:
        return activations
    logits, fps = activations.pulse.logit(1e-6), activations.fps
    on_host, times = logits.cpu().numpy(), np.arange(len(logits)) / fps
    bias = np.zeros(len(times))
    for first, last in runs(links(pins)):
        start, end = pins.times[[first, last]]
        lack = PINNED_LOGIT - on_host[int(start * fps) : int(end * fps) + 1].mean()
        if last - first >= LEAST_PINS - 1 and lack > PINNED_LOGIT:
            away = np.maximum(start - times, times - end).clip(min=0)
            bias = np.maximum(bias, min(lack, MOST_BIAS) * np.exp(-away / FADE_SECONDS))
    if not bias.any():
        return activations
    return replace(activations, pulse=(logits + logits.new_tensor(bias)).sigmoid() * (activations.pulse > 0))
