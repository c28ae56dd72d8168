"""The default section decoder: Viterbi over all three ratios, with a minimum section length."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from avartan.decoding.dhrupad.evidence import RatioEvidence, Ratios, allowed_labels


@dataclass(frozen=True, kw_only=True)
class JointSettings:
    """Decoder settings. Costs are in nats, against log probabilities summed over the steps.

    Attributes:
        change_cost: the cost of a boundary.
        second_change_cost: the extra cost if both performers change there.
        net_weight: the weight of the mix's network relative to the stems', whose evidence it partly repeats.
        doubt: the weight of a uniform distribution added to each step's, which bounds one step's influence.
        triplet_cost: the cost per step of ratios 3, 6 and 12, which are rarer in concerts than in training.
    """

    change_cost: float = 7.0
    second_change_cost: float = 1.0
    net_weight: float = 0.5
    doubt: float = 0.02
    triplet_cost: float = 2.0


def decode_jointly(by_part: RatioEvidence, *, shortest: int, settings: JointSettings) -> Ratios:
    """Return the best sections of at least `shortest` steps, in which net is the larger ratio."""
    labels = allowed_labels(by_part)
    performers = [values for part, values in labels.items() if part != "net" or len(labels) == 1]
    changed = sum((values[:, None] != values).astype(float) for values in performers)
    costs = settings.change_cost + settings.second_change_cost * (np.asarray(changed) - 1)
    path = best_sections(label_scores(by_part, labels, settings), costs, shortest=shortest)
    return {part: values[path] for part, values in labels.items()}


def label_scores(by_part: RatioEvidence, labels: Ratios, settings: JointSettings) -> NDArray[np.float64]:
    """Return the (steps, labels) log score of each label, summed over the parts."""
    total = np.zeros(())
    for part, evidence in by_part.items():
        uniform = np.log(settings.doubt / len(evidence.classes))
        scores = np.logaddexp(evidence.of(labels[part], missing=-np.inf), uniform)
        scores -= settings.triplet_cost * ((labels[part] % 3 == 0) & (labels[part] > 0))
        total = total + (settings.net_weight if part == "net" and len(by_part) > 1 else 1) * scores
    return total


def best_sections(
    scores: NDArray[np.float64], costs: NDArray[np.float64], *, shortest: int
) -> NDArray[np.int64]:
    """Return the label path that maximises the (steps, labels) `scores` less the (from, to) `costs`.

    No run of a label has fewer than `shortest` steps, unless the whole has.
    """
    steps, count = scores.shape
    shortest = min(shortest, steps)
    sums = np.concatenate([np.zeros((1, count)), scores.cumsum(0)])
    costs = np.where(np.eye(count), np.inf, costs)
    # best[t] is for the first t steps, ending in a run that is already long enough.
    best = np.full((steps + 1, count), -np.inf)
    best[shortest] = sums[shortest]
    backpointers = np.full((steps + 1, count), -1)
    for stop in range(shortest + 1, steps + 1):
        options = best[stop - shortest, :, None] - costs
        changed_here = options.max(0) + sums[stop] - sums[stop - shortest]
        continued = best[stop - 1] + scores[stop - 1]
        best[stop] = np.maximum(changed_here, continued)
        backpointers[stop] = np.where(changed_here > continued, options.argmax(0), -1)
    path = np.empty(steps, dtype=np.int64)
    stop, label = steps, int(best[steps].argmax())
    while stop:
        earlier = int(backpointers[stop, label])
        start = stop - (shortest if earlier >= 0 else 1)
        path[start:stop] = label
        stop, label = start, earlier if earlier >= 0 else label
    return path
