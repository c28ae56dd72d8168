import numpy as np
import pytest
import torch
from sklearn.mixture import GaussianMixture

from avartan.training.patterns.em import fit_mixtures, quiet_and_loud


def points(seed, count):
    rng = np.random.default_rng(seed)
    loud = rng.random((count, 1)) < 0.3
    return torch.from_numpy(
        rng.normal(size=(count, 2)) @ rng.normal(size=(2, 2)) + loud * rng.uniform(2, 5, 2)
    )


@pytest.mark.filterwarnings("ignore:.*did not converge")
def test_each_cell_matches_scikit_learn():
    flux, cells = torch.cat([points(seed, 200) for seed in range(3)]), torch.arange(600) // 200
    start = quiet_and_loud(flux, variance_floor=0.05).take(torch.zeros(3, dtype=torch.long))
    found = fit_mixtures(flux, cells, start, prior_frames=0, variance_floor=0.05, steps=7)
    for cell in range(3):
        first = {"weights_init": start.weights[0].numpy(), "means_init": start.means[0].numpy()}
        first["precisions_init"] = np.linalg.inv(start.covariances[0].numpy())
        peer = GaussianMixture(2, reg_covar=0.05, max_iter=7, tol=0, init_params="random", **first)
        peer.fit(flux[cells == cell].numpy())
        np.testing.assert_allclose(found.weights[cell], peer.weights_, atol=1e-6)
        np.testing.assert_allclose(found.means[cell], peer.means_, atol=1e-6)
        np.testing.assert_allclose(found.covariances[cell], peer.covariances_, atol=1e-6)


@pytest.mark.parametrize("prior_frames", [0, 30])
def test_an_empty_cell_keeps_its_prior_and_a_thin_one_leans_on_it(prior_frames):
    prior = quiet_and_loud(points(0, 200), variance_floor=0.01).take(torch.zeros(2, dtype=torch.long))
    frame = torch.tensor([[9.0, -4.0]], dtype=torch.float64)
    found = fit_mixtures(
        frame, torch.tensor([1]), prior, prior_frames=prior_frames, variance_floor=0.01, steps=5
    )
    torch.testing.assert_close(found.means[0], prior.means[0])
    torch.testing.assert_close(found.covariances[0], prior.covariances[0])
    expected = (prior_frames * prior.weights[1] @ prior.means[1] + frame[0]) / (prior_frames + 1)
    torch.testing.assert_close(found.weights[1] @ found.means[1], expected)
    assert torch.linalg.eigvalsh(found.covariances).min() > 0.0099
