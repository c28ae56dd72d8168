from itertools import pairwise, product

import numpy as np
import pytest

from avartan.descriptors.akshara.onsets import FPS
from avartan.descriptors.akshara.period import (
    PeriodCurve,
    best_path,
    correct_octaves,
    tempogram,
    track_period,
)


def equation_5_1(path, strengths, tempi):
    steps = list(pairwise(tempi[list(path)]))
    octaves = sum(1.8 <= max(step) / min(step) <= 2.2 for step in steps)
    amplitude = strengths[np.arange(len(path)), list(path)].sum()
    return amplitude - 0.01 * sum(abs(a - b) for a, b in steps) - 1e6 * octaves


@pytest.mark.parametrize("seed", range(8))
def test_the_path_is_the_best_of_all(seed):
    tempi, strengths = np.array([120.0, 150, 240, 310]), 5 * np.random.default_rng(seed).random((5, 4))
    best = max(equation_5_1(path, strengths, tempi) for path in product(range(4), repeat=5))
    assert equation_5_1(best_path(strengths, tempi), strengths, tempi) == pytest.approx(best, abs=1e-4)


def test_no_strength_buys_a_doubling():
    assert best_path(np.array([[100.0, 0], [0, 90]]), np.array([150.0, 300])).tolist() == [0, 0]


def test_the_tempogram_is_a_windowed_fourier_transform():
    flux, bins = np.random.default_rng(0).random(6000), np.arange(16, 81)
    column = 260  # in the second block
    centre = round(column * 0.25 * FPS)
    spectrum = np.abs(np.fft.rfft(flux[centre - 345 : centre + 346] * np.hanning(691)))[bins]
    found = tempogram(flux, 60 * bins * FPS / 691)[column]
    assert found == pytest.approx(spectrum / np.linalg.norm(spectrum), abs=1e-4)


def test_the_curve_follows_an_accelerando():
    clock = np.arange(0, 40, 1 / FPS)
    flux = np.cos(np.pi * (250 * clock + clock**2) / 60) ** 8  # 250 + 2t aksharas a minute
    curve = track_period(flux, apm_range=(120, 600))
    assert 60 / curve.periods[16:-16] == pytest.approx(250 + 2 * curve.times[16:-16], rel=0.005)


@pytest.mark.parametrize(
    ("tempo", "corrected"),
    [
        *((kept, kept) for kept in (241, 399)),  # periods of 1.245 and 0.752 times the commonest
        *((reset, 300) for reset in (239, 401, 200, 450, 560)),
        *((590, 295), (148, 296), (102, 306), (1190, 297.5)),
    ],
)
def test_a_period_over_a_quarter_off_is_scaled_by_a_whole_number_or_reset(tempo, corrected):
    assert correct_octaves(np.array([300.0, 300, tempo, 300])).tolist() == [300, 300, corrected, 300]


def test_a_passage_in_triplets_keeps_the_period():
    clock = np.arange(0, 60, 1 / FPS)
    flux = np.cos(np.pi * np.where(clock < 15, 450, 300) * clock / 60) ** 8
    assert 60 / track_period(flux, apm_range=(120, 600)).periods == pytest.approx(300, rel=0.01)


def test_aksharas_are_counted_along_the_curve_and_beyond_it():
    curve = PeriodCurve(1 / (4 + 0.25 * np.arange(41)))  # 4 + t a second, for 10 s
    times, counts = np.array([-2.0, 0, 6, 10, 12]), [-8, 0, 42, 90, 118]
    assert curve.count(times) == pytest.approx(counts)
    assert curve.time(np.array(counts)) == pytest.approx(times)
