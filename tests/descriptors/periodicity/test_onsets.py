from itertools import combinations

import numpy as np
import pytest

from avartan.descriptors.periodicity.onsets import (
    FRAMING,
    detection_function,
    interval_histogram,
    pick_onsets,
    rectify,
)


def test_clicks_are_found_and_a_faint_one_is_not():
    samples = np.zeros(3 * FRAMING.sample_rate, np.float32)
    for frame, level in {40: 1.0, 90: 0.5, 150: 0.04, 200: 0.8}.items():
        samples[frame * FRAMING.hop] = level
    assert pick_onsets(rectify(detection_function(samples))).tolist() == [40, 90, 200]
    assert 1000 / FRAMING.fps == pytest.approx(11.6, abs=0.02)


@pytest.mark.parametrize("seed", range(5))
def test_onsets_against_the_tests_written_out(seed):
    detection = np.random.default_rng(seed).exponential(size=400) ** 2
    f = (detection - detection.mean()) / detection.std()
    expected, g = [], f[0]
    for n in range(len(f) - 3):
        peak = n >= 9 and f[n] >= max(f[n - 3 : n + 4].max(), f[n - 9 : n + 4].mean() + 0.35, g)
        if peak and detection[n] >= 0.05 * detection.max():
            expected.append(n)
        g = max(f[n], 0.84 * g + 0.16 * f[n])
    assert len(expected) > 10
    assert [n for n in pick_onsets(detection) if 9 <= n < len(f) - 3] == expected


def test_nothing_has_no_onsets():
    assert not len(pick_onsets(rectify(detection_function(np.zeros(5000)))))


def test_the_histogram_counts_every_pair():
    onsets = np.sort(np.random.default_rng(0).choice(1000, 80, replace=False))
    expected = np.bincount([b - a for a, b in combinations(onsets, 2)])[:131]
    assert interval_histogram(onsets, longest=130).tolist() == expected.tolist()
