import numpy as np
import pytest

from avartan.descriptors.periodicity.candidates import cycle_scores, subdivision_scores


def test_cycles_against_eqs_5_to_7():
    d = np.random.default_rng(0).random(41)
    scores = np.array([sum(d[k * p] for k in range(1, 40 // p + 1)) / (40 // p) for p in range(2, 19)])
    assert cycle_scores(d) == pytest.approx(dict(enumerate(scores / scores.sum(), 2)))
    assert list(cycle_scores(d[:5])) == [2, 3, 4]


def test_subdivisions_against_eqs_8_to_10_where_nothing_is_rounded():
    period = 360360  # every candidate divides it
    counts = np.random.default_rng(0).random(3 * period + 1)
    scores = np.array([counts[period // q :: period // q].sum() / (3 * q) for q in range(2, 16)])
    expected = dict(enumerate(scores / scores.sum(), 2))
    assert subdivision_scores(counts, period=period) == pytest.approx(expected)


def test_teeth_stay_on_pulses_that_fall_between_frames():
    counts = np.bincount(np.round(np.arange(1, 16) * 43 / 5).astype(int))
    scores = subdivision_scores(counts, period=43)
    assert max(scores, key=scores.get) == 5


def test_no_evidence_gives_no_candidates():
    assert cycle_scores(np.zeros(30)) == cycle_scores(np.zeros(0)) == {}
    assert subdivision_scores(np.zeros(130), period=43) == {}
