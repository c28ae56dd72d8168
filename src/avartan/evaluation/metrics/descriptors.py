"""Metrics for `describe`: those of Srinivasamurthy et al. (2012), section 3.1, and tempo and meter."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from avartan.description import Description

THRESHOLDS = (1.0, 0.9, 0.7)
TEMPO_TOLERANCE = 0.04

Candidates = Iterable[tuple[int, float]]  # a description's `cycle` or `subdivision`


@dataclass(frozen=True)
class DescribedClip:
    """A description, and the annotated tempo, beats in the cycle and, if known, pulses in a beat."""

    name: str
    found: Description
    bpm: float
    beats: int
    pulses: int | None = None


def confidence(candidates: Candidates, truth: int) -> float:
    """Return eq. 11 at the correct metrical level: 1 if `truth` has the best score, 0 if it has the worst.

    It is 0 too if `truth` is no candidate, or if all score alike.
    """
    scores = dict(candidates)
    if truth not in scores:
        return 0.0
    least, most = min(scores.values()), max(scores.values())
    return (scores[truth] - least) / (most - least) if most > least else 0.0


def allowed_confidence(candidates: Candidates, truth: int) -> float:
    """Return the highest confidence at an allowed metrical level: `truth`, its factors and its multiples."""
    scores = dict(candidates)
    allowed = (count for count in scores if count % truth == 0 or truth % count == 0)
    return max((confidence(scores.items(), count) for count in allowed), default=0.0)


def accuracies(confidences: Sequence[float]) -> tuple[float, ...]:
    """Return the percentages of clips whose confidence is 1, over 0.9 and over 0.7, as in Table 2."""
    return tuple(
        100 * sum(value == 1 or value > threshold for value in confidences) / len(confidences)
        for threshold in THRESHOLDS
    )


def tempo_is_right(bpm: float | None, truth: float, *, any_level: bool = False) -> bool:
    """Return whether `bpm` is within 4% of `truth` or, with `any_level`, of 2, 3, 1/2 or 1/3 times it."""
    factors = (1, 2, 3, 1 / 2, 1 / 3) if any_level else (1,)
    return bpm is not None and any(abs(bpm / (truth * factor) - 1) <= TEMPO_TOLERANCE for factor in factors)


def meter_of_cycle(beats: int) -> str | None:
    """Return a cycle's meter by its largest prime factor; None if that is over 7, or there is none."""
    meter = None
    for prime, name in ((2, "duple"), (3, "triple"), (5, "quintuple"), (7, "septuple")):
        while beats > 1 and beats % prime == 0:
            beats, meter = beats // prime, name
    return meter if beats == 1 else None
