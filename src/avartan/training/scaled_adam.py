"""Adam for a network whose layers differ a thousandfold in their number of inputs."""

import torch
from torch import nn
from torch.optim import Optimizer


def scaled_adam(network: nn.Module, *, lr: float, momentum: float, weight_decay: float = 0.0) -> Optimizer:
    """AdamW, with each layer's rate `lr` over the root of its inputs, as its first weights are.

    At one rate for all, either the paper's convolutions stand still, or a step on each of the 101,760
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
