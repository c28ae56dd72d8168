import math

import numpy as np
import pytest

from avartan.evaluation.metrics.separation import attacks, improvements, si_sdr

TIME = np.arange(16000) / 16000
LOW, HIGH = np.sin(2 * np.pi * 100 * TIME), np.sin(2 * np.pi * 1000 * TIME)  # orthogonal


def strokes(*, swell=1e-9):
    since = (TIME - 0.1) % 0.25
    return HIGH * (0.001 + np.exp(-40 * since) * np.minimum(since / swell, 1))


@pytest.mark.parametrize("gain", [1e-6, 1, -30])
def test_si_sdr_is_the_ratio_of_orthogonal_parts_at_any_gain(gain):
    assert si_sdr(gain * (LOW + 0.1 * HIGH), LOW) == pytest.approx(20)


def test_si_sdr_is_bounded_and_has_no_value_for_silence():
    assert si_sdr(LOW, LOW) == pytest.approx(100)
    assert si_sdr(0 * LOW, LOW) == pytest.approx(-100)
    assert math.isnan(si_sdr(LOW, 0 * LOW))


def test_improvement_is_over_the_mix():
    found = improvements([LOW + 0.1 * HIGH, HIGH + 0.01 * LOW], [2 * LOW, HIGH], 2 * LOW + HIGH)
    assert found == pytest.approx([20 - 6.02, 40 + 6.02], abs=0.01)


@pytest.mark.parametrize(("gain", "scored"), [(0, False), (0.03, False), (0.033, True)])
def test_a_clip_with_a_near_silent_stem_is_not_scored(gain, scored):
    mix = LOW + gain * HIGH
    assert np.isfinite(improvements([mix, mix], [LOW, gain * HIGH], mix)).tolist() == [scored] * 2


def test_attack_level_follows_gain_and_rise_does_not():
    assert attacks(strokes(), strokes(), 16000) == (0, 0)
    bed = strokes() + 0.05 * HIGH  # above the measure's floor
    assert attacks(2 * bed, bed, 16000) == pytest.approx((6.02, 0), abs=0.05)


def test_a_dulled_stroke_and_pre_echo_are_told_apart():
    dulled = attacks(strokes(swell=0.03), strokes(), 16000)
    assert max(dulled) < -10
    echoed = attacks(np.where(np.abs(strokes()) > 0.002, strokes(), 0.1 * HIGH), strokes(), 16000)
    assert abs(echoed.level) < 0.5
    assert echoed.rise < -10


@pytest.mark.parametrize("sound", [HIGH, 0 * HIGH, HIGH[:5]])
def test_without_strokes_there_is_no_measure(sound):
    assert np.isnan(attacks(sound, sound, 16000)).all()
