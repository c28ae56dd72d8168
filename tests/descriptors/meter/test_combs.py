import numpy as np
import pytest
from scipy.signal import lfilter

from avartan.descriptors.meter.combs import FEEDBACK, CombBank, meter_saliences, meter_vector


@pytest.mark.parametrize("delay", [1, 20, 77, 250])
def test_energy_against_the_filter_itself(delay):
    signal = np.random.default_rng(delay).normal(0.3, 1, (200, 3))
    feedback = np.r_[1, np.zeros(delay - 1), -FEEDBACK]
    output = lfilter([1 - FEEDBACK], feedback, np.pad(signal, ((0, 40 * delay), (0, 0))), axis=0)
    assert CombBank(signal).energies(np.array([delay])) == pytest.approx([(output**2).sum()])


def test_the_banks_make_up_for_a_rounded_tatum():
    signal = np.zeros((6000, 1))
    signal[:: 7 * 30 + 5] = 1
    vector = meter_vector(CombBank(signal), tatum=30)
    assert len(vector) == 19
    assert (np.flatnonzero(vector > 2 * vector.min()) + 1).tolist() == [7, 14]


def test_saliences_against_eqs_2_to_4():
    expected = {"duple": 28 / 3, "triple": 36 / 4, "quintuple": 15 / 2, "septuple": 21 / 2}
    assert meter_saliences(np.arange(1, 20)) == pytest.approx(expected)


def test_multiples_that_a_short_signal_cannot_repeat_at_are_left_out():
    expected = {"duple": 4, "triple": 9 / 2, "quintuple": 5, "septuple": 7}
    assert meter_saliences(np.arange(1, 20), length=8) == pytest.approx(expected)


def test_a_settled_filter_passes_a_repeating_signal_whole():
    signal = np.tile(np.random.default_rng(0).normal(size=(50, 2)), (30, 1))
    energies = CombBank(signal).energies(np.array([50, 250, 900]), settled=True)
    assert energies == pytest.approx((signal**2).sum())
