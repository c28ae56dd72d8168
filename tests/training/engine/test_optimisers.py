import pytest
import torch
from torch import nn
from torch.utils._python_dispatch import TorchDispatchMode

from avartan.training.engine.optimisers import muon, scaled_adam


class Dtypes(TorchDispatchMode):
    def __init__(self):
        super().__init__()
        self.seen = set()

    def __torch_dispatch__(self, func, types, args=(), kwargs=None):
        self.seen |= {each.dtype for each in args if isinstance(each, torch.Tensor)}
        return func(*args, **(kwargs or {}))


@pytest.mark.parametrize("native", [False, True])
def test_muon_takes_torchs_step_and_uses_bfloat16_only_on_a_cpu_that_has_it(monkeypatch, native):
    monkeypatch.setattr(torch.cpu, "_is_avx512_bf16_supported", lambda: native)
    torch.manual_seed(0)
    layer = nn.Linear(24, 8)
    layer(torch.randn(64, 24)).square().sum().backward()
    before, reference = layer.weight.detach().clone(), nn.Parameter(layer.weight.detach().clone())
    reference.grad = layer.weight.grad.clone()
    torch.optim.Muon([reference], lr=0.1, weight_decay=0.05, adjust_lr_fn="match_rms_adamw").step()
    with Dtypes() as dtypes:
        muon(layer, lr=0.1, weight_decay=0.05).step()
    assert (torch.bfloat16 in dtypes.seen) == native
    assert (layer.weight - reference).norm() < 0.05 * (reference - before).norm()


def test_the_first_step_is_the_rate_over_the_root_of_a_layers_inputs():
    network = nn.Sequential(nn.Conv2d(1, 4, 3), nn.Flatten(), nn.Linear(16, 2))
    before = [parameter.detach().clone() for parameter in network.parameters()]
    optimiser = scaled_adam(network, lr=0.12, momentum=0.9)
    sum(parameter.sum() for parameter in network.parameters()).backward()
    optimiser.step()
    for old, new, step in zip(before, network.parameters(), [0.04, 0.04, 0.03, 0.03], strict=True):
        torch.testing.assert_close(old - new, torch.full_like(old, step))


def tied():
    network = nn.Sequential(nn.Linear(4, 4, bias=False), nn.Linear(4, 4, bias=False))
    network[1].weight = network[0].weight
    return network


@pytest.mark.parametrize("build", [tied, lambda: nn.Conv1d(4, 2, 3)])
def test_muon_steps_a_network_with_only_matrices_or_with_none(build):
    network = build()
    before = [parameter.detach().clone() for parameter in network.parameters()]
    network(torch.randn(4, 4)).square().sum().backward()
    muon(network, lr=0.1, weight_decay=0.0).step()
    assert not any(map(torch.equal, before, network.parameters()))
