"""Decode the metric tempo at each step, from a tempo salience or from a network's classes."""

import numpy as np
from numpy.typing import NDArray

from avartan.decoding.dhrupad.evidence import Evidence
from avartan.decoding.structure.pulse_segments import best_labels
from avartan.errors import UsageError

#: Costs of a change of tempo by a factor of e, in summed autocorrelation and in nats.
SALIENCE_JUMP_COST, NETWORK_JUMP_COST = 40.0, 150.0
_TEMPO_STEP = 0.01  # relative spacing of the candidate tempi
_PROBABILITY_FLOOR = 1e-3


def candidate_tempi(bpm_range: tuple[float, float]) -> NDArray[np.float64]:
    low, high = bpm_range
    return np.geomspace(low, high, int(np.log(high / low) / _TEMPO_STEP) + 1)


def smoothest_tempi(
    bpms: NDArray[np.float64], scores: NDArray[np.float64], *, cost: float
) -> NDArray[np.float64]:
    """Return the Viterbi path through (steps, tempi) `scores`, at `cost` per unit jump in log tempo."""
    return bpms[best_labels(scores, cost * np.abs(np.log(bpms[:, None] / bpms)))]


def within(evidence: Evidence, bpm_range: tuple[float, float]) -> Evidence:
    """Apply the paper's range constraint: keep only the classes in `bpm_range`."""
    kept = [k for k, bpm in enumerate(evidence.classes) if bpm_range[0] <= bpm <= bpm_range[1]]
    if not kept:
        raise UsageError(
            f"the tempo network covers {evidence.classes[0]:g} to {evidence.classes[-1]:g} matras a minute, "
            f"and none from {bpm_range[0]:g} to {bpm_range[1]:g}; the tempo method odf-acf takes any range"
        )
    return Evidence(tuple(evidence.classes[k] for k in kept), evidence.scores[:, kept])


def follow_network(evidence: Evidence, bpm_range: tuple[float, float]) -> NDArray[np.float64]:
    """Interpolate the class probabilities onto a finer tempo grid, and return the Viterbi path."""
    classes = np.array(evidence.classes, dtype=float)
    bpms = candidate_tempi(bpm_range)
    interpolation = np.stack(
        [np.interp(bpms, classes, unit, left=0, right=0) for unit in np.eye(len(classes))]
    )
    return smoothest_tempi(
        bpms, np.log(np.exp(evidence.scores) @ interpolation + _PROBABILITY_FLOOR), cost=NETWORK_JUMP_COST
    )
