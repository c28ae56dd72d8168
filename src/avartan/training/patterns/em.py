"""Batched expectation-maximisation for the mixtures of all cells; one by one, they would take minutes."""

import torch
from torch import Tensor

from avartan.decoding.pointer.gaussians import COMPONENTS, Mixtures, monomials

_BLOCK_FRAMES = 1 << 16  # per block: the monomials take far more memory than the flux


def quiet_and_loud(flux: Tensor, *, variance_floor: float) -> Mixtures:
    """Return an initial mixture whose components are the quietest 75% of the frames, and the rest."""
    order, split = flux.sum(1).argsort(), len(flux) * 3 // 4
    sums = [
        torch.stack([monomials(flux[block].double()).sum(0) for block in part.split(_BLOCK_FRAMES)]).sum(0)
        for part in (order[: split + 1], order[split:])
    ]
    return _maximise(torch.stack(sums)[None], variance_floor)


def fit_mixtures(
    flux: Tensor, cells: Tensor, prior: Mixtures, *, prior_frames: float, variance_floor: float, steps: int
) -> Mixtures:
    """Fit each cell's mixture to its own frames, starting from `prior`.

    Args:
        flux: (frames, 2).
        cells: (frames,) each frame's cell, as an index into `prior`.
        prior_frames: the weight of the prior, in frames: a cell with few frames of its own stays near its
            prior. 0 gives the maximum-likelihood estimate.
        variance_floor: added to every variance.
    """
    # A trace of the prior keeps an empty cell, or a component that loses all its frames, defined.
    prior_sums = max(prior_frames, 1e-9) * _moments(prior, variance_floor)
    mixtures = prior
    for _ in range(steps):
        first, second = mixtures.coefficients().unbind(1)
        sums = prior_sums.clone()
        for frames, block_cells in zip(flux.split(_BLOCK_FRAMES), cells.split(_BLOCK_FRAMES), strict=True):
            terms, block_cells = monomials(frames.double()), block_cells.long()
            responsibility = torch.sigmoid(
                ((first - second).index_select(0, block_cells) * terms).sum(1, keepdim=True)
            )
            sums += torch.stack(
                [
                    _cell_sums(part * terms, block_cells, len(prior))
                    for part in (responsibility, 1 - responsibility)
                ],
                1,
            )
        mixtures = _maximise(sums, variance_floor)
    return mixtures


def _cell_sums(terms: Tensor, cells: Tensor, count: int) -> Tensor:
    return terms.new_zeros(count, 6).scatter_add_(0, cells[:, None].expand_as(terms), terms)


def _moments(mixtures: Mixtures, variance_floor: float) -> Tensor:
    """Return the (cells, components, 6) sufficient statistics that `_maximise` maps to `mixtures`."""
    moments = monomials(mixtures.means.double())
    spread = mixtures.covariances - variance_floor * torch.eye(2, dtype=torch.float64)
    moments[..., 3:] += spread.flatten(-2)[..., [0, 1, 3]]
    return mixtures.weights[..., None] * moments


def _maximise(sums: Tensor, variance_floor: float) -> Mixtures:
    counts = sums[..., 0]
    moments = sums / counts[..., None]
    means = moments[..., 1:3]
    spread = (moments - monomials(means))[..., [3, 4, 4, 5]].view(-1, COMPONENTS, 2, 2)
    covariances = spread + variance_floor * torch.eye(2, dtype=torch.float64)
    return Mixtures(counts / counts.sum(1, keepdim=True), means, covariances)
