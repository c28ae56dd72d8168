"""The filter against the forward algorithm on a fine grid."""

import numpy as np
import pytest
import torch

from avartan.decoding.particles.filter import final_particles
from avartan.decoding.particles.settings import FilterSettings

FPS, FRAMES, NOISE, RANGE = 10, 20, 0.04, (60, 120)
GRID, TEMPI = 24, 24  # positions to a cell; tempi
KINDS = {
    "SISR": {"compression": 1, "most_clusters": 1},
    "APF": {"most_clusters": 1},
    "MPF": {"compression": 1},
    "AMPF": {},
}


def forward(model, table):
    """(patterns, positions, tempi) posterior one frame after the last, with each pattern's own noise."""
    edges = np.linspace(*np.log(RANGE), TEMPI + 1)
    tempi = (edges[:-1] + edges[1:]) / 2
    longest = max(pattern.beats for pattern in model.patterns)
    state = [np.ones((pattern.cells * GRID, TEMPI)) for pattern in model.patterns]
    for row in table:
        left, stayed = [], []
        for pattern, mass, first in zip(model.patterns, state, model.first_cells, strict=False):
            sigma = NOISE * pattern.beats / longest * np.sqrt(50 / FPS)
            images = (tempi, 2 * edges[0] - tempi, 2 * edges[-1] - tempi)
            change = sum(np.exp(-0.5 * ((image - tempi[:, None]) / sigma) ** 2) for image in images)
            mass = mass * np.exp(row[first : first + pattern.cells]).repeat(GRID)[:, None]
            mass = mass @ (change / change.sum(1, keepdims=True))
            moved = np.zeros((len(mass) + 4 * GRID, TEMPI))
            for column, hop in enumerate(np.exp(tempi) / 60 * 16 * GRID / FPS):
                for whole, share in ((int(hop), 1 - hop % 1), (int(hop) + 1, hop % 1)):
                    moved[whole : whole + len(mass), column] += share * mass[:, column]
            stayed.append(moved[: len(mass)])
            left.append(moved[len(mass) :])
        for mass, entering in zip(
            stayed, np.einsum("ij,ipt->jpt", model.transitions.numpy(), left), strict=True
        ):
            mass[: 4 * GRID] += entering
        state = stayed
    return state


def distance(model, scores, table, particles, seed, **options):
    """Total variation over patterns, half beats, and the two halves of the tempo range."""
    kind = options.pop("kind", "AMPF")
    settings = FilterSettings(
        particles_per_pattern=1,
        least_particles=particles,
        tempo_noise=NOISE,
        resampling_interval=options.pop("interval", 0.4),
        **KINDS[kind],
    )
    final = final_particles(model, scores, settings=settings, seed=seed, **options)
    exact = np.concatenate([mass.reshape(-1, 8 * GRID, 2, TEMPI // 2).sum((1, 3)) for mass in table])
    fast = final.tempo[0] > np.log(16 / 60 * np.sqrt(np.prod(RANGE)))
    found = np.zeros_like(exact)
    for variant, share in enumerate(final.belief[0].exp().T if final.belief.numel() else [1.0]):
        cells = torch.tensor(model.first_cells)[final.pattern[0] + variant] + final.position[0].long()
        np.add.at(
            found, ((cells // 8).numpy(), fast.long().numpy()), (final.weight[0].softmax(0) * share).numpy()
        )
    return np.abs(found - exact / exact.sum()).sum() / 2


def random_scores(toy, model, strength=None):
    generator = torch.Generator().manual_seed(5)
    table = torch.randn(FRAMES, model.first_cells[-1] // 4, generator=generator).repeat_interleave(4, dim=1)
    return toy.table([0.8 * table], [torch.ones(FRAMES) if strength is None else strength], FPS)


@pytest.mark.parametrize("kind", KINDS)
def test_the_posterior_approaches_the_exact_one(toy, kind):
    model = toy.model("2", variants=2, bpm_range=RANGE)
    model.transitions[:] = torch.tensor([[0.9, 0.1], [0.4, 0.6]])
    scores = random_scores(toy, model)
    exact = forward(model, scores.tables[0].numpy())
    few = np.mean([distance(model, scores, exact, 200, seed, kind=kind) for seed in range(3)])
    many = distance(model, scores, exact, 40_000, 0, kind=kind)
    assert many < 0.03
    assert many < few / 4


@pytest.mark.parametrize("patterns", ["sampled", "end-of-bar"])
@pytest.mark.parametrize(("tala", "span"), [("3", "cycle"), ("1+1+1", "section")])
def test_sections_and_deferred_patterns_keep_the_posterior(toy, patterns, tala, span):
    # Algorithm 4 is exact here, since what follows a pattern does not depend on its variant.
    model = toy.model(tala, variants=2, span=span, bpm_range=RANGE)
    scores = random_scores(toy, model)
    exact = forward(model, scores.tables[0].numpy())
    assert distance(model, scores, exact, 40_000, 0, patterns=patterns) < 0.04


@pytest.mark.parametrize("patterns", ["sampled", "end-of-bar"])
def test_gating_is_the_forward_algorithm_on_the_peaks_alone(toy, patterns):
    model = toy.model("2", variants=2, bpm_range=RANGE)
    strength = torch.zeros(FRAMES).index_fill(0, torch.tensor([1, 4, 6, 11, 15, 18]), 1.0)
    scores = random_scores(toy, model, strength)
    exact = forward(model, (scores.tables[0] * strength[:, None]).numpy())
    assert distance(model, scores, exact, 40_000, 0, hop="gated", patterns=patterns) < 0.03
    assert distance(model, scores, exact, 40_000, 0, patterns=patterns) > 0.1


def test_a_short_section_has_less_tempo_noise(toy):
    # A step keeps the noise of the pattern in which it begins, so only steps of one frame are exact.
    model = toy.model("1+2", variants=2, span="section", bpm_range=RANGE)
    scores = random_scores(toy, model)
    exact = forward(model, scores.tables[0].numpy())
    assert distance(model, scores, exact, 100_000, 0, kind="SISR", interval=1 / FPS) < 0.015
