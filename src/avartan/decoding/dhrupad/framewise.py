"""The methods of Rohit and Rao, section 4.5: each step on its own, then smoothing."""

import numpy as np

from avartan.decoding.dhrupad.evidence import DecodedRatios, Ratios, allowed_labels, steady_runs


def seg1(heard: DecodedRatios) -> Ratios:
    """The best class of each network, so that net need not be the larger of the other two."""
    return {part: evidence.best for part, evidence in heard.items()}


def seg2(heard: DecodedRatios) -> Ratios:
    """The labels with the highest mean probability among those whose net is the larger of the two."""
    labels = allowed_labels(heard)
    total = sum(np.exp(evidence.of(labels[part], missing=-np.inf)) for part, evidence in heard.items())
    best = np.argmax(total, axis=1)
    return {part: values[best] for part, values in labels.items()}


def smoothed(ratios: Ratios, *, shortest: int) -> Ratios:
    """A section of fewer than `shortest` steps takes the label of the one before it.

    Short ones at the start have none before them, and take that of the first long one.
    """
    runs = steady_runs(ratios)
    long = [run for run in runs if run[1] - run[0] >= shortest] or [
        max(runs, key=lambda run: run[1] - run[0])
    ]
    read_from = np.full(runs[-1][1], long[0][0])
    for start, stop in long:
        read_from[start:stop], read_from[stop:] = np.arange(start, stop), stop - 1
    return {part: steps[read_from] for part, steps in ratios.items()}
