"""Beat-synchronous features: one vector for each beat, comparable at any tempo."""

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn.functional import adaptive_avg_pool1d, avg_pool2d, normalize

from avartan.activations import Activations

PARTS = 4  # of a beat
BANDS = 48
DEPTH_DB = 50.0  # below the loud bands; what lies deeper is noise
EARLY_SECONDS = 0.03  # a stroke begins to show this long before its beat
SURROUNDING_BEATS = 49
_BLOCK_FRAMES = 4096


def beat_profiles(
    activations: Activations,
    times: NDArray[np.float64],
    *,
    parts: int = PARTS,
    surrounding: int = SURROUNDING_BEATS,
) -> Tensor:
    """Return (beats - 1, features) unit vectors: level and flux in each part of a beat, less the local mean.

    They come from the spectrogram or, where the activations bring none, from the activations themselves.
    """
    edges = np.interp(np.arange((len(times) - 1) * parts + 1) / parts, np.arange(len(times)), times)
    frames = torch.tensor((edges - EARLY_SECONDS) * activations.fps + 0.5, dtype=torch.float32)
    curves = activations.events if activations.spectrogram is None else band_levels(activations.spectrogram)
    flux = curves.diff(dim=0, prepend=curves[:1]).clamp_(min=0)
    halves = []
    for each in (curves, flux):
        means = _means_between(each, frames.to(each.device)).reshape(len(times) - 1, -1)
        halves.append(normalize(means - _moving_mean(means, width=surrounding), dim=1))
    return normalize(torch.cat(halves, dim=1), dim=1)


def band_levels(spectrogram: Tensor, *, bands: int = BANDS) -> Tensor:
    """Return (frames, bands) dB above the noise floor, pooled into at most `bands` bands."""
    floor = spectrogram[:: max(len(spectrogram) // 2000, 1)].amax(1).quantile(0.9) - DEPTH_DB
    # Pooling as a matrix product, which is many times faster on an hour.
    # The matrix is made on the CPU, since MPS cannot pool to a size that does not divide.
    pooling = adaptive_avg_pool1d(torch.eye(spectrogram.shape[1]), min(bands, spectrogram.shape[1])).to(
        spectrogram
    )
    return torch.cat([(block - floor).clamp_(min=0) @ pooling for block in spectrogram.split(_BLOCK_FRAMES)])


def _moving_mean(rows: Tensor, *, width: int) -> Tensor:
    """Return the mean of the `width` rows around each of (rows, features), or of as many as there are."""
    # As an image with its channels last, which torch pools five times faster than with `avg_pool1d`.
    image = rows[None, None].permute(0, 3, 1, 2)
    return avg_pool2d(image, (1, width), 1, (0, width // 2), count_include_pad=False)[0, :, 0].T


def _means_between(curves: Tensor, edges: Tensor) -> Tensor:
    """Return (edges - 1, curves) means between fractional frames, where frame k spans k to k + 1."""
    edges = edges.clamp(0, len(curves))
    whole = edges.long().clamp(max=len(curves) - 1)
    # Whole frames are summed span by span: a running sum over an hour would be too coarse in float32.
    span = torch.bucketize(torch.arange(len(curves), device=curves.device), whole, right=True)
    sums = curves.new_zeros(len(edges) + 1, curves.shape[1]).index_add_(0, span, curves)[1:-1]
    sums += (curves[whole] * (edges - whole)[:, None]).diff(dim=0)
    return sums / edges.diff().clamp(min=1e-3)[:, None]
