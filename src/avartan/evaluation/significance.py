"""Paired t-tests between two methods' scores on the same clips."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from scipy import stats

LEVEL = 0.05  # as in Holzapfel and Grill (2016)
Key = TypeVar("Key", bound=Hashable)


@dataclass(frozen=True)
class PairedTest:
    """A two-sided paired t-test. Values that the clips do not determine are NaN.

    Attributes:
        difference: the mean of the first score less the second.
        low, high: its 95% confidence interval.
    """

    clips: int
    difference: float = math.nan
    low: float = math.nan
    high: float = math.nan
    t: float = math.nan
    p: float = math.nan

    @property
    def significant(self) -> bool:
        return self.p < LEVEL


def paired_test(first: Mapping[Key, float], second: Mapping[Key, float]) -> PairedTest:
    """Test the clips that have both scores. Differences that do not vary have no t."""
    shared = [clip for clip in first if clip in second]
    if not shared:
        return PairedTest(0)
    ones, others = (np.array([scores[clip] for clip in shared], dtype=float) for scores in (first, second))
    difference = float(np.mean(ones - others))
    if np.ptp(ones - others) < 1e-9:
        return PairedTest(len(shared), difference)
    found = stats.ttest_rel(ones, others)
    low, high = map(float, found.confidence_interval(1 - LEVEL))
    return PairedTest(len(shared), difference, low, high, float(found.statistic), float(found.pvalue))
