import math

import numpy as np
import pytest

from avartan.evaluation.significance import paired_test


@pytest.mark.parametrize("seed", range(5))
def test_three_clips_match_the_closed_form(seed):
    first, second = np.random.default_rng(seed).uniform(0, 100, (2, 3))
    differences = first - second
    mean, error = differences.mean(), differences.std(ddof=1) / math.sqrt(3)
    t = mean / error
    # With two degrees of freedom, P(|T| < t) = t / sqrt(2 + t²).
    reach = error * 0.95 * math.sqrt(2 / (1 - 0.95**2))
    test = paired_test(dict(enumerate(first)), dict(enumerate(second)))
    assert (test.difference, test.t, test.p) == pytest.approx((mean, t, 1 - abs(t) / math.sqrt(2 + t * t)))
    assert (test.low, test.high) == pytest.approx((mean - reach, mean + reach))


def test_clips_are_paired_by_name():
    test = paired_test({"a": 11, "b": 52, "c": 91.5, "x": 0}, {"y": 0, "c": 90, "b": 50, "a": 10})
    assert (test.clips, test.difference, test.significant) == (3, 1.5, True)


@pytest.mark.parametrize("second", [{}, {"a": 0}, {"a": 1, "b": 2}, {"a": 0, "b": 1}])
def test_differences_that_do_not_vary_prove_nothing(second):
    test = paired_test({"a": 1, "b": 2}, second)
    assert test.clips == len(second) and math.isnan(test.p) and not test.significant
