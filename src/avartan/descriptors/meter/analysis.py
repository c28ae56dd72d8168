"""The whole method (the paper's Figure 1), from band envelopes to a meter class."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from avartan.descriptors.meter.combs import TATUMS, CombBank, meter_saliences, meter_vector
from avartan.descriptors.meter.envelopes import FRAMING, weighted_differential

_EXCERPT = 6000  # frames: the paper's 30 s
_MIN_ATTACKS = 3


@dataclass(frozen=True, kw_only=True)
class Meter:
    """The `tatum` in seconds, and each meter's share of the saliences."""

    tatum: float
    scores: dict[str, float]


def find_meter(envelopes: np.ndarray, *, attacks: np.ndarray) -> Meter | None:
    """Estimate the meter from `band_envelopes`; None if there are too few `attacks` (ascending seconds).

    A comb needs a steady tempo. So a recording of a minute or more is cut into excerpts of 30 s or a little
    over, each with its own tatum, and their meter vectors are added.
    """
    differential = weighted_differential(envelopes)
    edges = np.linspace(0, len(envelopes), max(len(envelopes) // _EXCERPT, 1) + 1).astype(int)
    tatum_vectors, meter_vectors = [], []
    for start, stop in pairwise(edges):
        first, last = np.searchsorted(attacks * FRAMING.fps, [start, stop])
        if last - first >= _MIN_ATTACKS:
            bank = CombBank(differential[start:stop])
            tatum_vectors.append(bank.energies(TATUMS))
            meter_vectors.append(meter_vector(bank, tatum=int(TATUMS[tatum_vectors[-1].argmax()])))
    if not meter_vectors:
        return None
    tatum = int(TATUMS[np.sum(tatum_vectors, axis=0).argmax()])
    saliences = meter_saliences(np.sum(meter_vectors, axis=0), length=len(envelopes) / tatum)
    return Meter(
        tatum=tatum / FRAMING.fps,
        scores={name: salience / sum(saliences.values()) for name, salience in saliences.items()},
    )
