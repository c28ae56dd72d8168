"""Morphological filters on a curve over time."""

from torch import Tensor
from torch.nn.functional import pad


def closing(curve: Tensor, *, radius: int) -> Tensor:
    """Return `curve` with every dip of at most `2 * radius` frames filled in. Wider dips keep their edges.

    A dip at either end counts as twice as wide.
    """
    return -_dilation(-_dilation(curve, radius), radius)


def _dilation(curve: Tensor, radius: int) -> Tensor:
    """Return the maximum within `radius` frames, by doubling the window: max-pooling an hour is slow."""
    highest, width = pad(curve, (radius, radius), value=-float("inf")), 1
    while (step := min(width, 2 * radius + 1 - width)) > 0:
        highest, width = highest[:-step].maximum(highest[step:]), width + step
    return highest
