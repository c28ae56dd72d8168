import numpy as np
import pytest
import torch

from avartan.decoding.peaks import pick_peaks, tune_threshold
from avartan.decoding.settings import DecoderSettings


def pick(curve, threshold=0.2):
    return pick_peaks(curve, fps=100, threshold=threshold, settings=DecoderSettings()).tolist()


def test_edges_flat_tops_and_close_neighbours(device):
    curve = torch.zeros(400, device=device)
    curve[0] = curve[399] = curve[200] = 0.9
    curve[98:103] = 1.0
    curve[204] = 0.8
    assert pick(curve) == pytest.approx([0, 1, 2, 3.99])


def test_a_peak_must_exceed_the_moving_mean():
    curve = torch.zeros(1000)
    curve[:500] = 0.5
    curve[[200, 800]] = 0.6
    assert 2.0 not in pick(curve)
    assert 8.0 in pick(curve)


def test_tuning_finds_the_gap_between_true_and_false_peaks():
    curve = torch.zeros(1000)
    curve[50::100], curve[::100] = 0.7, 0.42
    truth = np.arange(0.5, 10)
    threshold = tune_threshold([curve, curve[:0]], 100, lambda picked: -len(np.setxor1d(picked[0], truth)))
    assert pick(curve, threshold) == truth.tolist()
    assert 0.5 <= threshold <= 0.6
