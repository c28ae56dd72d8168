import numpy as np
import pytest
import torch

from avartan.decoding.dbn.tempo_hypotheses import (
    autocorrelation,
    beat_autocorrelation,
    cycles_around,
    informed_cycles,
    tempo_modes,
)


def test_autocorrelation_does_not_wrap():
    curve = torch.rand(50, generator=torch.Generator().manual_seed(0))
    expected = np.pad(np.correlate(curve.numpy(), curve.numpy(), "full")[49:], (0, 10))
    np.testing.assert_allclose(autocorrelation(curve, lags=60), expected, atol=1e-4)


def modes_of(peaks, bpm_range=(5, 1000)):
    acf = np.zeros(400)
    acf[[0, *peaks]] = [10, *peaks.values()]
    return (6000 / tempo_modes(acf, fps=100, bpm_range=bpm_range)).round().tolist()


def test_modes_lie_from_two_fifths_to_2_2_times_the_highest_peak_below_500():
    assert modes_of({10: 9, 26: 1, 30: 2, 60: 8, 120: 7, 149: 3, 151: 6}) == [60, 120, 149, 30]


def test_only_the_five_highest_modes_are_kept():
    assert modes_of({30: 1, 40: 2, 50: 3, 60: 9, 70: 4, 80: 5, 90: 6}) == [60, 90, 80, 70, 50]


def test_a_range_narrows_the_modes_and_stands_in_for_none():
    assert modes_of({60: 8, 120: 7}, bpm_range=(40, 70)) == [120]
    assert modes_of({}, bpm_range=(50, 200)) == [60]


def test_t0_comes_first_though_a_peak_above_500_is_higher():
    assert modes_of({11: 9, 22: 8, 44: 7}) == [22, 11, 44]


@pytest.mark.parametrize("period", [25, 120])
def test_a_peak_on_either_end_of_the_range_counts(period):
    curve, options = (torch.arange(3000) % period == 0).float(), {"fps": 100, "bpm_range": (50, 240)}
    assert tempo_modes(beat_autocorrelation(curve, **options).numpy(), **options)[0] == 6000 / period


@pytest.mark.parametrize("beats", [1, 7, 16])
def test_each_mode_gets_the_seven_nearest_lengths_of_a_beat(beats):
    cycles = cycles_around(np.array([120.0, 60.0]), beats=beats, fps=100, bpm_range=(40, 200))
    assert (cycles / beats).tolist() == [*range(47, 54), *range(97, 104)]


def test_the_lengths_stop_at_the_range_rounded_outwards():
    cycles = cycles_around(np.array([330.0]), beats=5, fps=50, bpm_range=(290, 360))  # 10.3 to 8.3 frames
    assert (cycles / 5).tolist() == [8, 9, 10, 11]


def test_a_known_tempo_gives_thirty_tempi_within_a_fifth():
    tempi = 8 * 6000 / informed_cycles(90, beats=8, fps=100)
    assert len(tempi) == 30
    assert (tempi[0], tempi[-1]) == pytest.approx((108, 72), rel=2e-3)
