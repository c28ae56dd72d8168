import numpy as np
import pytest

from avartan.descriptors.periodicity.tempo import PERIODS, refine_period, tempo_map, to_bpm, vote


def test_the_map_against_its_sums():
    detection = np.random.default_rng(0).random(700)
    window = detection[128:640]
    products = [window[lag:] @ window[: 512 - lag] / (512 - lag) for lag in range(512)]
    expected = [
        sum(products[t * p + v] / (2 * p - 1) for p in range(1, 5) for v in range(1 - p, p))
        * (t / 43**2 * np.exp(-(t**2) / (2 * 43**2)))
        for t in PERIODS
    ]
    salience = tempo_map(detection)
    assert len(salience) == 2
    assert salience[1] == pytest.approx(expected)


def test_the_longer_tempo_wins_though_the_other_is_louder():
    detection = np.zeros(5000)
    detection[:3500:50], detection[3500::37] = 1, 10
    salience = tempo_map(detection)
    assert PERIODS[salience.argmax(1)][[0, -1]].tolist() == [50, 37]
    assert vote(salience) == 50


def test_a_period_between_frames():
    beats = np.delete(np.round(43.4 * np.arange(100)), 50)
    assert refine_period(43, beats) == pytest.approx(43.4, abs=0.02)
    assert refine_period(43, beats[:1]) == 43
    assert to_bpm(43) == pytest.approx(60 / (43 * 0.0116), rel=1e-3)
