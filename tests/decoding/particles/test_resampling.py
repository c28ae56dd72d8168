import pytest
import torch

from avartan.decoding.particles.resampling import resample, systematic


def plain_systematic(mass, cluster, uniform):
    labels, parents = sorted(set(cluster)), []
    for rank, label in enumerate(labels):
        members = [index for index, own in enumerate(cluster) if own == label]
        count = (rank + 1) * len(mass) // len(labels) - rank * len(mass) // len(labels)
        total, reached, at = sum(mass[index] for index in members), 0, -1
        for draw in range(count):
            while reached <= (draw + uniform[label]) / count * total:
                at += 1
                reached += mass[members[at]]
            parents.append(members[at])
    return parents


@pytest.mark.parametrize("seed", range(5))
def test_systematic_resampling_matches_a_plain_loop(seed, device):
    generator = torch.Generator().manual_seed(seed)
    mass = (torch.rand(3, 101, generator=generator) ** 4 * 2**30).long() + 1
    mass[:, ::5] = 0
    cluster = torch.randint(1 + seed, (3, 101), generator=generator) * 2
    uniform = torch.randint(64, (9,), generator=generator) / 64
    parents = systematic(mass.to(device), cluster.to(device), uniform.to(device))
    for row in range(3):
        assert parents[row].tolist() == plain_systematic(
            mass[row].tolist(), cluster[row].tolist(), uniform.tolist()
        )


@pytest.mark.parametrize("compression", [0.25, 1.0])
def test_clusters_keep_their_weight_and_get_equal_numbers(compression, device):
    generator = torch.Generator().manual_seed(0)
    cluster = torch.tensor([0] * 3 + [2] * 90 + [5] * 7)[torch.randperm(100, generator=generator)][None]
    weight = 5 * torch.randn(1, 100, generator=generator) - 300 * cluster
    uniform = torch.rand(6, generator=generator)
    parents, after = resample(
        weight.to(device), cluster.to(device), uniform.to(device), compression=compression
    )
    new_cluster = cluster.gather(1, parents.cpu())
    for label in (0, 2, 5):
        assert (new_cluster == label).sum() in (33, 34)
        kept = after.cpu()[new_cluster == label].logsumexp(0)
        torch.testing.assert_close(kept, weight[cluster == label].logsumexp(0), atol=1e-3, rtol=0)


def test_compression_spares_light_particles_and_corrects_for_it():
    weight = torch.tensor([81.0, 1.0]).log().repeat_interleave(500)[None]
    parents, after = resample(weight, torch.zeros(1, 1000).long(), torch.tensor([0.5]), compression=0.25)
    light = parents >= 500
    assert light.sum() == 250
    assert after.softmax(1)[light].sum() == pytest.approx(1 / 82, rel=1e-3)
