import pytest
import torch

from avartan.decoding.particles.ancestry import Ancestry


@pytest.mark.parametrize("lineages", [2, 40])
def test_paths_match_whole_trajectories_unless_pruned(lineages, device):
    generator = torch.Generator().manual_seed(0)
    ancestry, whole = Ancestry(lag=4, lineages=lineages), torch.zeros(0, 2, 40)
    weight, live = torch.zeros(2, 40), torch.ones(2, dtype=torch.bool, device=device)
    for _ in range(32):
        distance, parents = (
            torch.rand(2, 40, generator=generator),
            torch.randint(40, (2, 40), generator=generator),
        )
        whole = torch.cat([whole, distance[None]]).gather(2, parents.expand(len(whole) + 1, -1, -1))
        ancestry.record(distance.to(device), parents.to(device))
        weight = weight.gather(1, parents) + torch.rand(2, 40, generator=generator)
        weight = ancestry.prune(weight.to(device), live).cpu()
    remembered = weight > 0
    assert remembered.any(1).all()
    assert remembered.all() == (lineages == 40)
    rebuilt = ancestry.distance(torch.arange(40, device=device).expand(2, -1)).cpu()
    assert torch.equal(rebuilt[:, remembered], whole[:, remembered])


def test_a_recording_that_has_ended_keeps_its_weights_and_its_best_path():
    ancestry, weight = Ancestry(lag=2, lineages=1), torch.tensor([[0.0, 3.0, 1.0]])
    for block in range(9):
        ancestry.record(torch.tensor([[0.0, block, 0.0]]), torch.arange(3)[None])
        assert torch.equal(ancestry.prune(weight, torch.tensor([False])), weight)
    assert ancestry.distance(torch.tensor([[1]])).flatten().tolist() == list(range(9))
