import pytest
import torch
from torch import nn
from torch.utils._python_dispatch import TorchDispatchMode

from avartan.training.engine.optimisers import muon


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
