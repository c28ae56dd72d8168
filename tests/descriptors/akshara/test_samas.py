import numpy as np
import pytest

from avartan.descriptors.akshara.candidates import best_supported, most_prominent, novelty_peaks, support
from avartan.descriptors.akshara.novelty import MEL_BANDS, mfcc, novelty
from avartan.descriptors.akshara.onsets import FPS, SAMPLE_RATE, Onsets
from avartan.descriptors.akshara.period import PeriodCurve
from avartan.descriptors.akshara.samas import best_shift, find_samas, induce, merge


def test_novelty_is_the_checkerboard_on_the_whole_matrix():
    features = np.random.default_rng(0).normal(3, np.arange(1, 14), (80, 13))
    scores = (features - features.mean(0)) / features.std(0)
    lengths = np.linalg.norm(scores, axis=1)
    matrix = scores @ scores.T / np.outer(lengths, lengths)
    rows, columns = np.mgrid[-10:11, -10:11]
    board = np.sign(rows * columns) * np.exp(-(rows**2 + columns**2) / (2 * 5**2))
    expected = [(board * matrix[k - 10 : k + 11, k - 10 : k + 11]).sum() for k in range(10, 70)]
    assert novelty(features, kernel=20 / FPS)[10:70] == pytest.approx(expected / np.abs(board).sum())


def test_a_gain_moves_only_the_first_coefficient():
    noise = np.random.default_rng(0).normal(size=4000)
    expected = [np.sqrt(MEL_BANDS) * np.log(4), *[0] * 12]
    assert (mfcc(2 * noise, level=1) - mfcc(noise, level=1))[5] == pytest.approx(expected, abs=1e-3)


def test_the_most_prominent_peak_is_the_change_of_timbre():
    noise = np.random.default_rng(0).normal(size=8 * SAMPLE_RATE)
    noise[5 * SAMPLE_RATE :] = np.convolve(noise[5 * SAMPLE_RATE :], np.full(4, 0.5), mode="same")
    peaks = novelty_peaks(novelty(mfcc(noise, level=1), kernel=3))
    assert peaks.times[peaks.heights.argmax()] == pytest.approx(5, abs=0.04)


def test_method_a_takes_five_from_each_segment():
    rng = np.random.default_rng(0)
    peaks = Onsets(np.sort(rng.uniform(0, 63, 50)), rng.random(50))
    segments = [[(h, t) for t, h in zip(*peaks, strict=True) if t // 30 == n] for n in range(3)]
    expected = sorted(time for segment in segments for _, time in sorted(segment)[-5:])
    assert most_prominent(peaks, segment=30).tolist() == expected


def test_support_is_counted_as_by_inducing_from_every_peak():
    cycles = np.sort(np.random.default_rng(0).uniform(0, 12, 90))
    expected = [sum(round(b - a) != 0 and abs(b - a - round(b - a)) < 0.07 for b in cycles) for a in cycles]
    assert support(cycles).tolist() == expected


def test_method_b_prefers_periodic_peaks_to_high_ones():
    periodic = np.arange(10) + 0.99
    cycles = np.sort(np.concatenate([periodic, [0.3, 2.5, 4.7]]))
    peaks = Onsets(2 * cycles, np.where(np.isin(cycles, periodic), 0.1, 1))
    assert best_supported(peaks, cycles=cycles) == pytest.approx(2 * periodic)


def test_induction_moves_its_anchor_skips_two_cycles_and_stops_at_three():
    onsets = np.array([0.1, 20.3, 25, 30.6, 60.9, 100.9])
    (sequence,) = induce(np.array([10.0]), onsets, np.ones(6), cycle=10)
    assert sequence.tolist() == [0.1, 10, 20.3, 30.6, 60.9]


@pytest.mark.parametrize("offset", [-4.0, 0.0, 3.0])
def test_the_shift_is_the_lag_of_most_coincidences(offset):
    target = np.array([0.0, 10, 21, 31, 42, 52])
    assert best_shift(np.array([10, 21, 31, 39]) + offset, target, cycle=10) == pytest.approx(-offset)
    assert best_shift(target + 500, target, cycle=10) == 0


def test_sequences_are_shifted_onto_the_longest_and_extend_it():
    merged = merge([np.arange(33.0, 70, 10), np.arange(0.0, 50, 10)], cycle=10)
    assert merged == pytest.approx(np.arange(0, 70, 10))


def test_sequences_that_drift_apart_do_not_swallow_the_cycles():
    spine = 12.0 * np.arange(40)
    drifted = [spine[:-1] + np.where(np.arange(39) > 25, slip, 0) for slip in (3, 6, 9)]
    assert len(merge([spine, *drifted], cycle=12)) == 40


def test_samas_move_to_a_bass_stroke_only_if_one_is_near():
    onsets = Onsets(0.2 * np.arange(40), np.ones(40))
    bass = Onsets(np.array([0.6, 3.8, 5.0]), np.ones(3))
    curve = PeriodCurve(np.full(32, 0.2))
    samas = find_samas(np.array([2.8]), onsets=onsets, bass=bass, curve=curve, cycle=12)
    assert samas == pytest.approx([0.6, 2.8, 5.0, 7.6])
