"""Batches of two-component Gaussian mixtures over the two bands of the spectral flux (Eq. 5.8)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

COMPONENTS = 2


@dataclass(frozen=True, eq=False)
class Mixtures:
    """A Gaussian mixture for each cell.

    Attributes:
        weights: (cells, components), positive and summing to one.
        means: (cells, components, 2).
        covariances: (cells, components, 2, 2).
    """

    weights: Tensor
    means: Tensor
    covariances: Tensor

    def __len__(self) -> int:
        return len(self.weights)

    def take(self, cells: Tensor) -> "Mixtures":
        return Mixtures(self.weights[cells], self.means[cells], self.covariances[cells])

    def float(self) -> "Mixtures":
        return Mixtures(self.weights.float(), self.means.float(), self.covariances.float())

    def coefficients(self) -> Tensor:
        """Return (cells, components, 6) float64 factors of `monomials` that give log(weight × density)."""
        covariances, means = self.covariances.double(), self.means.double()
        precisions = torch.linalg.inv(covariances)
        linear = (precisions @ means[..., None])[..., 0]
        scale = self.weights.double().log() - math.log(2 * math.pi) - torch.logdet(covariances) / 2
        constant = scale - (linear * means).sum(-1) / 2
        squares = [-precisions[..., 0, 0] / 2, -precisions[..., 0, 1], -precisions[..., 1, 1] / 2]
        return torch.stack([constant, *linear.unbind(-1), *squares], -1)


def concatenate(parts: Sequence[Mixtures]) -> Mixtures:
    return Mixtures(
        torch.cat([part.weights for part in parts]),
        torch.cat([part.means for part in parts]),
        torch.cat([part.covariances for part in parts]),
    )


def monomials(flux: Tensor) -> Tensor:
    """Return (..., 6): 1, x, y, x², xy and y² of (..., 2) points. A log Gaussian is linear in them."""
    x, y = flux.unbind(-1)
    return torch.stack([torch.ones_like(x), x, y, x * x, x * y, y * y], -1)
