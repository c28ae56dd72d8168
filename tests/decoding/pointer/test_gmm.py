from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy.stats import multivariate_normal

from avartan.decoding.pointer.fit_file import load_fit, shipped_fit
from avartan.decoding.pointer.gmm import FluxEvidence
from avartan.errors import InputError
from avartan.tala import find_tala

ADI, RUPAK = find_tala("adi"), find_tala("rupak")


@pytest.fixture(scope="module")
def fit():
    return load_fit(shipped_fit())


def noise(*lengths):
    generator = torch.Generator().manual_seed(0)
    return [1.5 * torch.randn(length, 2, generator=generator) for length in lengths]


def log_density(mixtures, cell, point):
    parts = zip(mixtures.weights[cell], mixtures.means[cell], mixtures.covariances[cell], strict=True)
    return np.logaddexp(*(np.log(w.item()) + multivariate_normal(m, c).logpdf(point) for w, m, c in parts))


@pytest.mark.parametrize("span", ["cycle", "section"])
def test_scores_are_the_mixtures_log_densities(fit, span, device):
    batch = noise(9, 5)
    model, scores = FluxEvidence(fit, [flux.to(device) for flux in batch]).cells([ADI, RUPAK], span)
    found = scores.at(torch.tensor([[8, 2]], device=device))[0].cpu()
    assert found.shape == (2, model.first_cells[-1]) and found.dtype == torch.float32
    cells = [(m, c) for t in (ADI, RUPAK) for m in [fit.of(t).spans[span].mixtures] for c in range(len(m))]
    for row, point in zip(found, [batch[0][8], batch[1][2]], strict=True):
        expected = [log_density(*cell, point) for cell in cells[::13]]
        np.testing.assert_allclose(row[::13], expected, rtol=1e-4, atol=1e-3)


def test_frames_outside_a_recording_score_zero(fit):
    _, scores = FluxEvidence(fit, noise(9, 5)).cells([ADI], "cycle")
    found = scores.at(torch.tensor([-1, 0, 4, 5, 8, 9, 1000])[:, None].expand(-1, 2))
    assert found.any(-1).T.int().tolist() == [[0, 1, 1, 1, 1, 0, 0], [0, 1, 1, 0, 0, 0, 0]]
    assert scores.frames == (9, 5) and scores.onsets.shape == (9, 2) and scores.onsets.min() == 0


def test_section_patterns_follow_the_order_of_the_sections(fit):
    model, _ = FluxEvidence(fit, noise(3)).cells([RUPAK], "section")
    assert [(p.first_beat, p.beats) for p in model.patterns] == [(0, 3)] * 2 + [(3, 2)] * 2 + [(5, 2)] * 2
    assert (model.transitions > 0)[::2, ::2].int().tolist() == [[0, 1, 0], [0, 0, 1], [1, 0, 0]]


@pytest.mark.parametrize("tala", [find_tala("3+2+2"), replace(ADI, sections=(3, 2, 2))])
@pytest.mark.parametrize(("span", "patterns"), [("cycle", 1), ("section", 3)])
def test_an_unknown_tala_is_built_from_three_kinds_of_beat(fit, tala, span, patterns):
    model, scores = FluxEvidence(fit, noise(1)).cells([tala], span)
    assert [pattern.bpm_range for pattern in model.patterns] == [tala.bpm_range] * patterns
    expected = [log_density(fit.generic, 16 * kind, noise(1)[0][0]) for kind in (0, 2, 2, 1, 2, 1, 2)]
    np.testing.assert_allclose(scores.at(torch.tensor([[0]]))[0, 0, ::16], expected, rtol=1e-4)


@pytest.mark.parametrize(
    "batch", [[], [torch.zeros(0, 2)], [torch.zeros(4, 3)], [torch.full((4, 2), np.nan)]]
)
def test_what_is_not_flux_is_refused(fit, batch):
    with pytest.raises(InputError, match="flux must be"):
        FluxEvidence(fit, batch)
