"""Slices, windows and a moving median along the time axis, padded at the ends of a recording."""

import torch
from torch import Tensor
from torch.nn.functional import interpolate


def padded_slice(values: Tensor, start: int, stop: int, *, fill: float = 0.0) -> Tensor:
    """Return `values[start:stop]` along the first axis, with `fill` for frames outside it."""
    if start >= 0 and stop <= len(values):
        return values[start:stop]
    padded = values.new_full((stop - start, *values.shape[1:]), fill)
    first, last = max(start, 0), min(stop, len(values))
    if first < last:
        padded[first - start : last - start] = values[first:last]
    return padded


def windows_at(curve: Tensor, centres: Tensor, *, radius: int) -> Tensor:
    """Return (centres, 2·radius + 1) values of a (frames,) curve around each centre; 0 outside it."""
    frames = centres[:, None] + torch.arange(-radius, radius + 1, device=curve.device)
    return curve[frames.clamp(0, len(curve) - 1)] * ((frames >= 0) & (frames < len(curve)))


def moving_median(curves: Tensor, *, width: int) -> Tensor:
    """Return the median of (curves, frames) over `width` frames, interpolated between half windows."""
    frames = curves.shape[1]
    width = min(width, frames)
    medians = curves.unfold(1, width, max(1, width // 2)).median(dim=-1).values
    return interpolate(medians[None], size=frames, mode="linear")[0]
