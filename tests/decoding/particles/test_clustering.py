import math

import pytest
import torch

from avartan.decoding.particles.clustering import Clusters, embed, nearest, recluster
from avartan.decoding.particles.settings import FilterSettings
from avartan.decoding.particles.state import particles_at
from avartan.decoding.particles.state_space import StateSpace, log_tempo


def points_at(model, beats, *, bpm=None, tala=None):
    space, zeros = StateSpace(model, torch.device("cpu")), torch.zeros(1, len(beats))
    particles = particles_at(
        space,
        tala=torch.tensor([tala]) if tala else zeros.long(),
        phase=16 * torch.tensor([beats], dtype=torch.float32),
        tempo=torch.tensor([[log_tempo(value) for value in bpm or [100] * len(beats)]]),
        cluster=zeros.long(),
        uniform=zeros,
        deferred=False,
    )
    return embed(particles, space, FilterSettings())


def groups(points, labels, weight=None, **settings):
    weight = torch.tensor([weight or [0] * len(labels)], dtype=torch.float32)
    found = recluster(points, torch.tensor([labels]), weight, FilterSettings(**settings))[0].tolist()
    return [list(dict.fromkeys(found)).index(label) for label in found]


@pytest.mark.parametrize("span", ["cycle", "section"])
def test_a_cluster_holds_together_across_the_sam(toy, span):
    points = points_at(toy.model("adi", span=span), [7.9, 7.95, 0.05, 0.1, 3.9, 4.1])
    assert groups(points, [0, 0, 0, 0, 1, 1]) == [0, 0, 0, 0, 1, 1]
    assert groups(points, [0, 0, 2, 2, 1, 3]) == [0, 0, 0, 0, 1, 1]


@pytest.mark.parametrize("tala", ["2", "adi", "29"])
def test_neighbouring_beats_are_split_and_not_merged(toy, tala):
    points = points_at(toy.model(tala), [0.5, 0.52, 1.5, 1.52])
    assert torch.dist(points[0, :, 0], points[0, :, 2]) == pytest.approx(60 * math.sin(math.pi / 8), rel=1e-4)
    assert groups(points, [0, 0, 0, 0]) == [0, 0, 1, 1]
    assert groups(points, [4, 4, 9, 9]) == [0, 0, 1, 1]


@pytest.mark.parametrize("bpm", [10, 240])
def test_tempo_octaves_are_split_at_any_tempo(toy, bpm):
    model = toy.model("adi", bpm_range=(10, 500))
    points = points_at(model, [1] * 4, bpm=[bpm, 1.04 * bpm, 2 * bpm, 2.08 * bpm])
    assert groups(points, [0] * 4) == [0, 0, 1, 1]
    assert groups(points, [0, 1, 2, 3]) == [0, 0, 1, 1]


def test_the_lightest_cluster_is_dissolved_but_not_the_last_of_a_tala(toy):
    points = points_at(toy.model("adi", "7"), [0, 3, 4, 0], tala=[0, 0, 0, 1])
    assert groups(points, [0, 1, 1, 2], [0, -5, -50, -900], most_clusters=3) == [0, 1, 1, 2]
    assert groups(points, [0, 1, 1, 2], [0, -5, -50, -900], most_clusters=4) == [0, 1, 2, 3]


@pytest.mark.parametrize("slots", [2, 100, 128])
def test_nearest_is_the_argmin_over_the_clusters_in_use(slots, device):
    generator = torch.Generator().manual_seed(slots)
    points, centres = (30 * torch.randn(2, 5, count, generator=generator) for count in (300, slots))
    counts = torch.arange(slots).repeat(2, 1) % 3
    expected = torch.cdist(points.mT, centres.mT).masked_fill(counts[:, None] == 0, torch.inf).argmin(2)
    assert torch.equal(
        nearest(points.to(device), Clusters(counts.to(device), centres.to(device))).cpu(), expected
    )
