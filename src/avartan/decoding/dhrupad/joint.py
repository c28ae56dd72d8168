"""The default: the three ratios decoded together over time, in sections of a least length."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from avartan.decoding.dhrupad.evidence import DecodedRatios, Ratios, allowed_labels


@dataclass(frozen=True, kw_only=True)
class JointSettings:
    """Costs are in nats, against log probabilities that are summed over the steps.

    Attributes:
        change_cost: of a boundary.
        second_change_cost: more, if both performers change there.
        net_weight: of the mix's network against the stems', whose evidence it repeats in part.
        doubt: the share of each estimate that is taken to be blind, which bounds what one step can decide.
        triplet_cost: for each step of 3, 6 or 12, which are rarer in concerts than in training.
    """

    change_cost: float = 7.0
    second_change_cost: float = 1.0
    net_weight: float = 0.5
    doubt: float = 0.02
    triplet_cost: float = 2.0


def decode_jointly(heard: DecodedRatios, *, shortest: int, settings: JointSettings) -> Ratios:
    """The best sections of at least `shortest` steps, in which net is the larger of the two ratios."""
    labels = allowed_labels(heard)
    performers = [values for part, values in labels.items() if part != "net" or len(labels) == 1]
    changed = sum((values[:, None] != values).astype(float) for values in performers)
    costs = settings.change_cost + settings.second_change_cost * (np.asarray(changed) - 1)
    path = best_sections(label_scores(heard, labels, settings), costs, shortest=shortest)
    return {part: values[path] for part, values in labels.items()}


def label_scores(heard: DecodedRatios, labels: Ratios, settings: JointSettings) -> NDArray[np.float64]:
    """(steps, labels)."""
    total = np.zeros(())
    for part, evidence in heard.items():
        blind = np.log(settings.doubt / len(evidence.classes))
        scores = np.logaddexp(evidence.of(labels[part], missing=-np.inf), blind)
        scores -= settings.triplet_cost * ((labels[part] % 3 == 0) & (labels[part] > 0))
        total = total + (settings.net_weight if part == "net" and len(heard) > 1 else 1) * scores
    return total


def best_sections(
    scores: NDArray[np.float64], costs: NDArray[np.float64], *, shortest: int
) -> NDArray[np.int64]:
    """The labels with the most (steps, labels) `scores` less the (from, to) `costs` of changing.

    No run of a label has fewer than `shortest` steps, unless the whole has.
    """
    steps, count = scores.shape
    shortest = min(shortest, steps)
    sums = np.concatenate([np.zeros((1, count)), scores.cumsum(0)])
    costs = np.where(np.eye(count), np.inf, costs)
    # best[t] is for the first t steps, ending in a run that is already long enough.
    best = np.full((steps + 1, count), -np.inf)
    best[shortest] = sums[shortest]
    came_from = np.full((steps + 1, count), -1)
    for stop in range(shortest + 1, steps + 1):
        options = best[stop - shortest, :, None] - costs
        fresh = options.max(0) + sums[stop] - sums[stop - shortest]
        longer = best[stop - 1] + scores[stop - 1]
        best[stop] = np.maximum(fresh, longer)
        came_from[stop] = np.where(fresh > longer, options.argmax(0), -1)
    path = np.empty(steps, dtype=np.int64)
    stop, label = steps, int(best[steps].argmax())
    while stop:
        earlier = int(came_from[stop, label])
        start = stop - (shortest if earlier >= 0 else 1)
        path[start:stop] = label
        stop, label = start, earlier if earlier >= 0 else label
    return path
