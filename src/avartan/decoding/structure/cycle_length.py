"""Estimate the number of beats in a cycle (bar) from the sam (downbeat) activation."""

import numpy as np
from numpy.typing import NDArray

from avartan.activations import Activations
from avartan.decoding.postprocess.confidence import peak_heights
from avartan.decoding.structure.pulse_segments import best_labels

CYCLE_LENGTHS = range(2, 17)
PHASE_CHANGE_COST = 10.0  # nats, so that a missed or extra beat does not spoil all that follows
LEAST_SCORE = 3.0  # nats; below this the activation does not single out any beats
_FLOOR = 0.02


def estimate_cycle_length(
    activations: Activations, times: NDArray[np.float64], *, least: int = 0
) -> int | None:
    """Return the cycle length, of `least` or more, that best explains the sam activation at `times`, or None.

    Each beat scores the log odds that it is a sam, less those of the average beat. A length scores the sum
    over its sams at the best phase: too short a cycle includes ordinary beats, and too long a one omits sams.
    """
    lengths = [length for length in CYCLE_LENGTHS if least <= length < len(times)]
    if not lengths:
        return None
    beat, sam = (heights.cpu().numpy().astype(float) for heights in peak_heights(activations, times))
    is_sam = (sam / beat.clip(min=_FLOOR)).clip(_FLOOR, 1 - _FLOOR)
    log_odds = np.log(is_sam / (1 - is_sam)) - np.log(is_sam.mean() / (1 - is_sam.mean()))
    scores = {length: _best_phase_score(log_odds, length) for length in lengths}
    best = max(scores, key=scores.__getitem__)
    return best if scores[best] > LEAST_SCORE else None


def _best_phase_score(log_odds: NDArray[np.float64], length: int) -> float:
    beats = np.arange(len(log_odds))
    by_phase = log_odds[:, None] * (beats[:, None] % length == np.arange(length))
    phases = best_labels(by_phase, PHASE_CHANGE_COST * (1 - np.eye(length)))
    return float(by_phase[beats, phases].sum() - PHASE_CHANGE_COST * np.count_nonzero(np.diff(phases)))
