"""The methods of Rohit and Rao, section 4.5: step-by-step classification, then smoothing."""

import numpy as np

from avartan.decoding.dhrupad.evidence import RatioEvidence, Ratios, allowed_labels, steady_runs


def seg1(by_part: RatioEvidence) -> Ratios:
    """Take each network's best class, so net need not be the larger of the other two."""
    return {part: evidence.best for part, evidence in by_part.items()}


def seg2(by_part: RatioEvidence) -> Ratios:
    """Take the labels with the highest mean probability, among those whose net is the larger ratio."""
    labels = allowed_labels(by_part)
    total = sum(np.exp(evidence.of(labels[part], missing=-np.inf)) for part, evidence in by_part.items())
    best = np.argmax(total, axis=1)
    return {part: values[best] for part, values in labels.items()}


def smoothed(ratios: Ratios, *, shortest: int) -> Ratios:
    """Give each section of fewer than `shortest` steps the label of the one before it.

    Short sections at the start take the label of the first long one.
    """
    runs = steady_runs(ratios)
    long = [run for run in runs if run[1] - run[0] >= shortest] or [
        max(runs, key=lambda run: run[1] - run[0])
    ]
    read_from = np.full(runs[-1][1], long[0][0])
    for start, stop in long:
        read_from[start:stop], read_from[stop:] = np.arange(start, stop), stop - 1
    return {part: steps[read_from] for part, steps in ratios.items()}
