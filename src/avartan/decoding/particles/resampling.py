"""Systematic resampling within each cluster, on compressed weights."""

import torch
from torch import Tensor

from avartan.decoding.particles.indexing import largest

#: Weights are added as whole numbers, the heaviest of a cluster being this. The sums are then exact on any
#: device, and a cluster far lighter than the ones before it loses no precision.
UNIT = 2**30
_OFFSET_LEVELS = 2**12


def resample(
    weight: Tensor, cluster: Tensor, uniform: Tensor, *, compression: float
) -> tuple[Tensor, Tensor]:
    """Return the (recordings, particles) parent and log weight of each new particle, sorted by cluster.

    Every cluster gets the same number of particles, give or take one, and keeps its total weight. Parents are
    drawn by their weights to the power `compression`, and pass the rest of the weight on.

    Args:
        weight: (recordings, particles) finite log weights.
        cluster: (recordings, particles) labels below the number of slots.
        uniform: (slots,) random offsets in [0, 1), one for each cluster.
    """
    slots = len(uniform)
    top = largest(weight, cluster, slots)
    relative = weight - top.gather(1, cluster)
    parents = systematic(_to_integers(compression * relative), cluster, uniform)

    new_cluster = cluster.gather(1, parents)
    residual = (1 - compression) * relative.gather(1, parents)
    residual = residual - largest(residual, new_cluster, slots).gather(1, new_cluster)
    before = _total(_to_integers(relative), cluster, slots)
    after = _total(_to_integers(residual), new_cluster, slots)
    return parents, residual + (top + (before / after).log()).gather(1, new_cluster)


def systematic(mass: Tensor, cluster: Tensor, uniform: Tensor) -> Tensor:
    """Return (recordings, particles) parents, at even strides through the integer `mass` of each cluster."""
    count = mass.shape[1]
    order = cluster.short().argsort(dim=1, stable=True)
    totals = _total(mass, cluster, len(uniform))
    used = (totals > 0).long()
    ranks, clusters = used.cumsum(1), used.sum(1, keepdim=True)
    # The cluster of rank r fills the indices from (r - 1) / clusters to r / clusters of the new particles.
    ends, starts = ranks * count // clusters, (ranks - used) * count // clusters
    indices = torch.arange(count, device=mass.device).repeat(len(mass), 1)
    new_cluster = torch.searchsorted(ends, indices, right=True)
    stride = totals // (ends - starts).clamp(min=1)
    offset = stride * (uniform * _OFFSET_LEVELS).long() // _OFFSET_LEVELS
    origin = totals.cumsum(1) - totals + offset - starts * stride
    thresholds = origin.gather(1, new_cluster) + indices * stride.gather(1, new_cluster)
    return order.gather(1, torch.searchsorted(mass.gather(1, order).cumsum(1), thresholds, right=True))


def _to_integers(log_weight: Tensor) -> Tensor:
    # The floor, which rounds to 0 anyway, keeps exp off its slow path.
    return log_weight.clamp(min=-30).exp_().mul_(UNIT).long()


def _total(values: Tensor, cluster: Tensor, slots: int) -> Tensor:
    return values.new_zeros(len(values), slots).scatter_add_(1, cluster, values)
