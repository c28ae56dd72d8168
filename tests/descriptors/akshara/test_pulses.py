import math
from itertools import combinations, pairwise

import numpy as np
import pytest

from avartan.descriptors.akshara.beats import count_beats
from avartan.descriptors.akshara.onsets import Onsets
from avartan.descriptors.akshara.period import PeriodCurve
from avartan.descriptors.akshara.pulses import fill_pulses, select_pulses

CURVE = PeriodCurve(np.full(40, 0.2))


def equation_5_2(chosen, onsets):
    gaps = [(onsets.times[b] - onsets.times[a]) / 0.2 for a, b in pairwise(chosen)]
    if any(gap < 0.6 for gap in gaps):
        return -math.inf
    weights = [math.exp(-10 * min(abs(gap - n) for n in range(1, 5))) for gap in gaps if gap <= 4.5]
    return sum(onsets.heights[index] for index in chosen) + 3 * sum(weights)


@pytest.mark.parametrize("seed", range(12))
def test_the_pulses_are_the_best_of_all_subsets(seed):
    rng = np.random.default_rng(seed)
    onsets = Onsets(np.cumsum(rng.exponential([0.08, 0.2, 0.6][seed % 3], 9)), rng.random(9))
    best = max(equation_5_2(subset, onsets) for size in range(10) for subset in combinations(range(9), size))
    assert equation_5_2(select_pulses(onsets, CURVE), onsets) == pytest.approx(best)


def test_a_strong_stray_onset_is_passed_over_and_silent_aksharas_are_filled():
    onsets = Onsets(np.array([0.2, 0.4, 0.52, 0.6, 1.2, 1.4]), np.array([0.3, 0.3, 1, 0.3, 0.3, 0.3]))
    pulses = onsets.times[select_pulses(onsets, CURVE)]
    assert pulses.tolist() == [0.2, 0.4, 0.6, 1.2, 1.4]
    assert fill_pulses(pulses, CURVE) == pytest.approx(0.2 * np.arange(1, 8))


def test_beats_are_counted_from_each_sama_and_unplaced_where_one_is_missing():
    times, positions = count_beats(np.arange(50.0), np.array([6.1, 19, 43]), per_beat=4, beats=3)
    assert times.tolist() == [2, 6.1, 10, 14, 19, 23, 27, 31, 35, 39, 43, 47]
    assert positions.tolist() == [0, 1, 2, 3, 1, 2, 3, 0, 0, 0, 1, 2]


@pytest.mark.parametrize("seed", range(30))
def test_beats_rise_and_keep_the_samas_wherever_those_lie(seed):
    rng = np.random.default_rng(seed)
    aksharas, samas = np.cumsum(rng.uniform(0.6, 1.4, 30)), np.sort(rng.uniform(-5, 35, seed % 10))
    times, positions = count_beats(aksharas, samas, per_beat=2 ** (seed % 3), beats=1 + seed % 4)
    assert (np.diff(times) > 0).all()
    assert np.array_equal(times[positions == 1], samas)
