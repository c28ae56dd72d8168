"""Scores of the cycle lengths (section 2.4) and of the subdivisions of a beat (section 2.5)."""

import numpy as np

CYCLES = range(2, 19)
SUBDIVISIONS = range(2, 16)
COMB_BEATS = 3  # K1


def cycle_scores(similarity: np.ndarray) -> dict[int, float]:
    """Eqs. 5 to 7, from d(l) at index l. A cycle longer than the last diagonal is left out."""
    return _shares({p: float(similarity[p::p].mean()) for p in CYCLES if p < len(similarity)})


def subdivision_scores(histogram: np.ndarray, *, period: float) -> dict[int, float]:
    """Eqs. 8 to 10, from H(m) at index m and the beat's period in frames.

    Tooth l lies at l·τp/q, between two counts if need be. Eq. 8 prints l·⌊τp/q⌋, which multiplies the
    rounding: at τp = 43 and q = 4 its fourth tooth is three frames short of the beat, and its last is nine.
    """
    frames = np.arange(len(histogram))
    teeth = {q: np.arange(1, q * COMB_BEATS + 1) * period / q for q in SUBDIVISIONS}
    return _shares({q: float(np.interp(teeth[q], frames, histogram, right=0).mean()) for q in SUBDIVISIONS})


def _shares(scores: dict[int, float]) -> dict[int, float]:
    total = sum(scores.values())
    return {candidate: score / total for candidate, score in scores.items()} if total > 0 else {}
