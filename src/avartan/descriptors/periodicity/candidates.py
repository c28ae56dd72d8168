"""Scores of the cycle lengths (section 2.4) and of the subdivisions of a beat (section 2.5)."""

import numpy as np

CYCLES = range(2, 19)
SUBDIVISIONS = range(2, 16)
COMB_BEATS = 3  # K1


def cycle_scores(similarity: np.ndarray) -> dict[int, float]:
    """Score each cycle length from d(l) (Eqs. 5 to 7). A cycle longer than the last lag is left out."""
    return _normalise({p: float(similarity[p::p].mean()) for p in CYCLES if p < len(similarity)})


def subdivision_scores(histogram: np.ndarray, *, period: float) -> dict[int, float]:
    """Score each subdivision from the interval histogram H(m) and the period in frames (Eqs. 8 to 10).

    Tooth l lies at l·τp/q, between two counts if need be. Eq. 8 prints l·⌊τp/q⌋, which multiplies the
    rounding: at τp = 43 and q = 4 its fourth tooth is three frames short of the beat, and its last is nine.
    """
    frames = np.arange(len(histogram))
    teeth = {q: np.arange(1, q * COMB_BEATS + 1) * period / q for q in SUBDIVISIONS}
    return _normalise(
        {q: float(np.interp(teeth[q], frames, histogram, right=0).mean()) for q in SUBDIVISIONS}
    )


def _normalise(scores: dict[int, float]) -> dict[int, float]:
    total = sum(scores.values())
    return {candidate: score / total for candidate, score in scores.items()} if total > 0 else {}
