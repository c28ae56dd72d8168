import torch
from torch import nn

from avartan.training.engine.optimisers import scaled_adam


def test_the_first_step_is_the_rate_over_the_root_of_a_layers_inputs():
    network = nn.Sequential(nn.Conv2d(1, 4, 3), nn.Flatten(), nn.Linear(16, 2))
    before = [parameter.detach().clone() for parameter in network.parameters()]
    optimiser = scaled_adam(network, lr=0.12, momentum=0.9)
    sum(parameter.sum() for parameter in network.parameters()).backward()
    optimiser.step()
    for old, new, step in zip(before, network.parameters(), [0.04, 0.04, 0.03, 0.03], strict=True):
        torch.testing.assert_close(old - new, torch.full_like(old, step))
