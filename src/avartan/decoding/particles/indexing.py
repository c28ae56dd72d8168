"""Indexing helpers, written in operations that every device supports."""

import torch
from torch import Tensor


def lookup(table: Tensor, index: Tensor) -> Tensor:
    """Return `table[index]` for a 1-D table, twice as fast. So is `Tensor.take`, but MPS lacks it."""
    return table.index_select(0, index.flatten()).view(index.shape)


def largest(values: Tensor, groups: Tensor, slots: int) -> Tensor:
    """Return the (rows, slots) maximum of the (rows, particles) `values` in each group; -inf if empty."""
    if values.is_mps:  # which lacks `scatter_reduce` in older releases of torch
        members = groups[:, None] == torch.arange(slots, device=groups.device)[:, None]
        return values[:, None].where(members, -torch.inf).amax(2)
    return values.new_full((len(values), slots), -torch.inf).scatter_reduce_(1, groups, values, "amax")
