import numpy as np
import torch

from avartan.decoding.particles.state import initial_particles, lattice
from avartan.decoding.particles.state_space import StateSpace
from avartan.decoding.particles.transitions import Motion
from avartan.decoding.particles.weighting import weigh_end_of_bar


def test_end_of_bar_weights_are_those_of_algorithm_4(toy):
    model, cpu = toy.model("1", variants=2), torch.device("cpu")
    model.transitions[:] = torch.tensor([[0.9, 0.1], [0.3, 0.7]])
    space, generator = StateSpace(model, cpu), torch.Generator().manual_seed(0)
    particles = initial_particles(
        space, lattice(20, seed=0, device=cpu), recordings=1, clusters=1, deferred=True
    )
    table = torch.randn(1, 30, 32, generator=generator)
    path = (2 * torch.rand(1, 30, 20, generator=generator)).cumsum(1)
    found = weigh_end_of_bar(particles, space, Motion(path, path[:, -1], max_ends=4), table, generator)
    for particle, start in enumerate(particles.position[0]):
        weights, bar = np.full(2, 0.5), 0
        for row, cell in zip(table[0].numpy(), (start + path[0, :, particle]).long().tolist(), strict=True):
            if cell // 16 > bar:
                weights, bar = model.transitions[weights.argmax()].numpy() * weights.sum(), bar + 1
            weights = weights * np.exp(row[cell % 16 :: 16].astype(float))
        own = found.weight[0, particle] + found.belief[0, particle]
        np.testing.assert_allclose(own, np.log(weights), atol=0.02)
