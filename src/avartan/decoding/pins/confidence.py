"""Confidence of cycles in a recording that has pins or taps."""

import numpy as np
from numpy.typing import NDArray

from avartan.activations import Activations
from avartan.decoding.pins.runs import links
from avartan.decoding.pins.templates import Patches, learn_templates, pinned_examples
from avartan.decoding.pins.types import SAME_SECONDS, Pins, distances
from avartan.decoding.postprocess.confidence import beat_evidence, cycle_confidences, cycle_starts
from avartan.decoding.types import TAP_TOLERANCE, Beats

NEAR_SECONDS = 15.0  # in which a pin or a tap stops vouching for the count
MOST_MATCH = 4.0  # standard deviations
MARGIN_FACTOR = 4.0  # a match counts up to this many times its lead over any other count
# Weights of `anchor_features`, which add to a cycle's logit. Fitted by benchmarks/pins.py --fit.
ANCHOR_WEIGHTS = (0.71, 1.34, 0.0, 1.09, 1.54)

Floats = NDArray[np.float64]


def anchored_confidences(
    beats: Beats, activations: Activations, *, pins: Pins, sams: Floats, cycle: int
) -> Floats:
    """Return the probability that each cycle is right, given the tala. Times count from the same start."""
    logits, features = anchor_features(beats, activations, pins=pins, sams=sams, cycle=cycle)
    return 1 / (1 + np.exp(-logits - features @ ANCHOR_WEIGHTS))


def wholly_pinned(beats: Beats, pins: Pins) -> NDArray[np.bool_]:
    """Return a mask of the cycles in which every beat is a pin."""
    return np.logical_and.reduceat(distances(pins.times, beats.times) < SAME_SECONDS, cycle_starts(beats))


def anchor_features(
    beats: Beats, activations: Activations, *, pins: Pins, sams: Floats, cycle: int
) -> tuple[Floats, Floats]:
    """Return each cycle's logit by the activations alone, and (cycles, 5) features that correct it.

    They are: how near a pin is, with no restart between; that nearness times the logit if it is negative,
    since the network is often wrong where a user has had to act; the same two for taps; and the match with
    the pinned cycles. A tap says nothing of the beats after it, so it counts only as far as they have peaks.
    """
    plain, starts = cycle_confidences(beats, activations), cycle_starts(beats)
    logits = np.log(plain / (1 - plain))
    counts = np.diff(starts, append=len(beats.times))
    # A restart counts as a long time.
    clock = beats.times + 1e3 * np.searchsorted(beats.breaks, np.arange(len(beats.times)), side="right")
    pinned = distances(pins.times[pins.positions > 0], beats.times) < SAME_SECONDS
    tapped = (distances(sams, beats.times) <= TAP_TOLERANCE) & (beats.positions == 1)
    near_pin, near_tap = (
        np.add.reduceat(np.exp(-distances(clock[anchored], clock) / NEAR_SECONDS), starts) / counts
        for anchored in (pinned, tapped)
    )
    near_tap *= (np.add.reduceat(beat_evidence(beats, activations).beat, starts) / counts) ** 2

    matches = np.add.reduceat(_matches(beats, activations, pins, cycle=cycle), starts) / cycle
    margins = matches[:, 0] - matches[:, 1:].max(1) if cycle > 1 else np.zeros(len(starts))
    match = np.minimum(matches[:, 0], MARGIN_FACTOR * margins).clip(0, MOST_MATCH)
    doubt = -logits.clip(max=0)
    return logits, np.column_stack([near_pin, near_pin * doubt, near_tap, near_tap * doubt, match])


def _matches(beats: Beats, activations: Activations, pins: Pins, *, cycle: int) -> Floats:
    """Return (beats, cycle) each beat's match with the template of its own position, and of those after."""
    examples = pinned_examples(pins, links(pins, cycle=cycle), cycle=cycle)
    if activations.spectrogram is None or not len(examples.times) or not pins.positions.any():
        return np.zeros((len(beats.times), cycle))
    patches = Patches(activations.spectrogram, activations.fps)
    if not (templates := learn_templates(patches, examples, cycle=cycle)):
        return np.zeros((len(beats.times), cycle))
    matches = (patches.at(beats.times, np.gradient(beats.times)) @ templates.weights.T).cpu().numpy()
    return np.take_along_axis(
        matches.astype(float), (beats.positions[:, None] - 1 + np.arange(cycle)) % cycle, 1
    )
