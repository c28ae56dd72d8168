import numpy as np
import pytest
import torch

from avartan.activations import Activations
from avartan.decoding.structure.beat_features import beat_profiles
from avartan.decoding.structure.self_similarity import LAGS, repetition_on
from avartan.tala import find_talas

COUNTS = find_talas("3,4,5,6,7,8,10,12,16,17")


def music(cycle, *, seed=0, beats=200, noise=8.0):
    """Each beat of the cycle has a sound of its own, under noise that changes from beat to beat."""
    rng = np.random.default_rng(seed)
    sounds = rng.normal(0, 6, (2 * cycle, 24))[np.arange(2 * beats) % (2 * cycle)]
    spectrogram = np.repeat(-40 + sounds + rng.normal(0, noise, sounds.shape), 12, axis=0)
    item = Activations(
        torch.zeros(len(spectrogram), 2), 50, spectrogram=torch.tensor(spectrogram, dtype=torch.float32)
    )
    return item, np.arange(beats) * 0.48


def test_the_band_equals_the_full_matrix(device):
    item, times = music(7, beats=150)
    found = repetition_on(
        Activations(item.events.to(device), 50, spectrogram=item.spectrogram.to(device)), times
    )
    profiles = beat_profiles(item, np.arange(299) * 0.24, parts=2, surrounding=161)
    full = (profiles @ profiles.T).numpy()
    for lag in (0, 1, 14, LAGS - 1):
        np.testing.assert_allclose(found.similarity[: len(full) - lag, lag], full.diagonal(lag), atol=2e-3)


@pytest.mark.parametrize("cycle", [3, 4, 5, 6, 7, 8, 10, 12, 16, 17])
def test_the_true_cycle_wins_whatever_its_length(cycle):
    scores = repetition_on(*music(cycle, seed=cycle)).scores(COUNTS, start=0, end=100)
    assert COUNTS[scores.argmax()].beats == cycle


def test_music_that_never_repeats_favours_no_length():
    scores = [repetition_on(*music(200, seed=seed)).scores(COUNTS, start=0, end=100) for seed in range(40)]
    assert np.ptp(np.mean(scores, axis=0)) < 0.7


@pytest.mark.parametrize("beats", [0, 1, 3])
def test_too_few_beats_say_nothing(beats):
    item, times = music(4)
    assert not repetition_on(item, times[:beats]).scores(COUNTS, start=0, end=100).any()
