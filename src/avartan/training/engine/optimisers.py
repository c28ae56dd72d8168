"""Optimisers and the learning-rate schedule."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from typing import Any

import torch
from torch import nn
from torch.optim import Optimizer
from torch.overrides import TorchFunctionMode


class _KeepFloat32(TorchFunctionMode):
    """Turns a cast to bfloat16 into a copy in float32."""

    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        if func is torch.Tensor.bfloat16:
            return args[0].to(torch.float32, copy=True)
        return func(*args, **(kwargs or {}))


def cpu_has_bfloat16() -> bool:
    # Torch has no public test in every release that training supports.
    return bool(getattr(torch.cpu, "_is_avx512_bf16_supported", bool)())


class _Muon(torch.optim.Muon):
    """Torch's Muon orthogonalises in bfloat16, which on a CPU that lacks it triples the time of a step."""

    def step(self, closure: Callable[[], Any] | None = None) -> Any:
        emulated = self.param_groups[0]["params"][0].is_cpu and not cpu_has_bfloat16()
        with _KeepFloat32() if emulated else nullcontext():
            return super().step(closure)


class _Combined(Optimizer):
    """Optimisers of one parameter group each, which Lightning steps, schedules and saves as one."""

    def __init__(self, parts: Sequence[Optimizer]) -> None:
        super().__init__([part.param_groups[0] for part in parts], {})
        self.parts = parts

    def step(self, closure: Callable[[], Any] | None = None) -> Any:
        loss = closure() if closure else None
        for part, group in zip(self.parts, self.param_groups, strict=True):
            # Loading a checkpoint replaces both objects.
            part.param_groups, part.state = [group], self.state
            part.step()
        return loss


def muon(network: nn.Module, *, lr: float, weight_decay: float) -> Optimizer:
    """Return Muon for the hidden `nn.Linear` weights and AdamW for the rest, at one learning rate."""
    layers = [layer for layer in network.modules() if isinstance(layer, nn.Linear)]
    # By identity, since layers may share a weight.
    matrices = {id(layer.weight): layer.weight for layer in layers if _is_hidden_matrix(layer.weight)}
    others = [parameter for parameter in network.parameters() if id(parameter) not in matrices]
    parts: list[Optimizer] = []
    if matrices:
        parts += [
            _Muon([*matrices.values()], lr=lr, weight_decay=weight_decay, adjust_lr_fn="match_rms_adamw")
        ]
    if others:
        parts += [torch.optim.AdamW(others, lr=lr, betas=(0.9, 0.98), weight_decay=0.01, foreach=True)]
    return _Combined(parts)


def _is_hidden_matrix(weight: torch.Tensor) -> bool:
    """Under `weight_norm`, a layer's weight is computed, and is no parameter."""
    return isinstance(weight, nn.Parameter) and min(weight.shape) > 2


def adam(network: nn.Module, *, lr: float, weight_decay: float = 0.0) -> Optimizer:
    return torch.optim.AdamW(network.parameters(), lr=lr, weight_decay=weight_decay, foreach=True)


def sgd(network: nn.Module, *, lr: float, momentum: float) -> Optimizer:
    return torch.optim.SGD(network.parameters(), lr=lr, momentum=momentum)


def trapezoid(step: int, *, steps: int, warmup: float, cooldown: float, final: float) -> float:
    """Return the learning rate's factor: up, flat at 1, then down to `final`, over shares of `steps`."""
    rise = (step + 1) / max(warmup * steps, 1)
    fall = final + (1 - final) * max(steps - step, 0) / max(cooldown * steps, 1)
    return min(rise, 1.0, fall)


def scaled_adam(network: nn.Module, *, lr: float, momentum: float, weight_decay: float = 0.0) -> Optimizer:
    """Return AdamW with each layer's rate at `lr / sqrt(fan_in)`, the scale of its initial weights.

    At one rate for all, either `PaperCNN`'s convolutions stand still, or a step on each of the 101,760
    weights of a dense unit drives its sigmoid into saturation.
    """
    groups = []
    for layer in network.modules():
        if own := list(layer.parameters(recurse=False)):
            inputs = layer.weight[0].numel() if isinstance(layer, nn.Linear | nn.Conv2d) else 1
            groups.append({"params": own, "lr": lr / inputs**0.5})
    optimiser = torch.optim.AdamW(groups, betas=(momentum, 0.98), weight_decay=weight_decay, fused=True)
    # Leaves unscaling to the usual step before; else Lightning refuses to clip in mixed precision.
    vars(optimiser)["_step_supports_amp_scaling"] = False
    return optimiser
