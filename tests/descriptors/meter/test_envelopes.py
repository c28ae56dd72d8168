import numpy as np
import pytest

from avartan.descriptors.meter.envelopes import band_envelopes, find_attacks, weighted_differential


def test_the_differential_against_eq_1():
    o = np.random.default_rng(0).random((80, 3))
    expected = [(o[i] - o[i - 10 : i].mean(0)) * o[i + 1 : i + 21].mean(0) for i in range(10, 60)]
    assert weighted_differential(o)[10:60] == pytest.approx(np.array(expected))


def test_a_click_rises_at_once_and_falls_for_75_ms_at_any_gain():
    samples = np.zeros(16000, np.float32)
    samples[8000] = 1
    envelopes = band_envelopes(samples)
    assert envelopes.shape == (201, 12)
    # Frames 97 to 103 hold the click.
    assert np.flatnonzero(envelopes[:, 5])[[0, -1]].tolist() == [97, 103 + 14]
    assert envelopes[:, 5].argmax() == 103
    assert band_envelopes(samples / 1000) == pytest.approx(envelopes, abs=1e-3)
    assert find_attacks(envelopes) == pytest.approx([0.5], abs=0.025)
