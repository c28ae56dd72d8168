import numpy as np
import pytest
import torch

from avartan.descriptors.periodicity.onsets import FRAMING
from avartan.descriptors.periodicity.similarity import diagonal_means, similarity_by_lag, similarity_matrix


def test_the_matrix_against_eqs_2_and_3(device):
    rng = np.random.default_rng(0)
    beats = np.cumsum([0, 14, 20, 6, 17, 12, 15])
    spectra = rng.random((beats[-1], 5)) ** 4
    found = similarity_matrix(torch.from_numpy(spectra).to(device), beats).cpu().numpy()
    for i, j in zip(*np.tril_indices(6), strict=True):
        shortest = min(np.diff(beats)[[i, j]])
        expected = max(
            np.mean([spectra[beats[i] + p + shift] @ spectra[beats[j] + p] for p in range(shortest - shift)])
            for shift in range(min(11, shortest))
        )
        assert found[i, j] == found[j, i] == pytest.approx(expected)


def test_diagonal_means():
    assert diagonal_means(np.array([[9, 1, 5], [1, 9, 3], [5, 3, 9]])).tolist() == [9, 2, 5]


def test_a_long_recording_is_judged_where_its_beats_are_strong(device):
    beats = 3 * np.arange(1801)
    samples = np.zeros(beats[-1] * FRAMING.hop, np.float32)
    samples[(beats[:1000:7] + 1) * FRAMING.hop] = 10
    samples[(beats[1000:-1:5] + 1) * FRAMING.hop] = 1
    similarity = similarity_by_lag(samples, beats, weights=beats >= 3000, device=device)
    assert len(similarity) == 100
    assert np.flatnonzero(similarity[:21] > 1e-6).tolist() == [0, 5, 10, 15, 20]
