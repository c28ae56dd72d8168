"""The CNN of Holzapfel and Grill (2016), sections 3.1 and 3.2."""

import math
from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from avartan.features.spectrogram import SILENCE_DB, FeatureSettings, log_spectrogram
from avartan.networks.base import Logits, StandardisedNetwork

WINDOW_FRAMES = 501
_POOL = (3, 6)
_ABRUPT_DB = -40.0
_PADDING_NOISE_DB = 3.0
_BLOCK = 256


def pad_edges(spectrogram: Tensor, frames: int) -> Tensor:
    """Add `frames` on each side: silence after an abrupt edge, else the edge frame, both with noise."""
    sounding = (spectrogram > SILENCE_DB + 1e-3).any(1).float()
    edges = spectrogram[torch.stack([sounding.argmax(), len(spectrogram) - 1 - sounding.flip(0).argmax()])]
    # The paper does not define a frame's volume. This is the power of all its bands together.
    volume = 10 * (10 ** (edges / 10)).sum(1, keepdim=True).log10()
    fill = torch.where(volume >= _ABRUPT_DB, SILENCE_DB, edges)
    noise = torch.rand(2, frames, spectrogram.shape[1], generator=torch.Generator().manual_seed(0))
    before, after = fill[:, None] + (2 * noise.to(spectrogram.device) - 1) * _PADDING_NOISE_DB
    return torch.cat([before, spectrogram, after])


def convolve_by_blocks(columns: Tensor, kernel: Tensor, *, dilation: int) -> Tensor:
    """Return `conv1d` of (batch, frames, in) with a long (out, in, taps) kernel, by overlap-save.

    The dense layer then takes 1.7 million multiply-adds a frame, not 52 million. The transforms are matrix
    products, since an FFT has no bfloat16. Their frequencies lie halfway between the usual ones, so that
    every bin is complex; the sign of what wraps around changes, and that part is dropped anyway.
    """
    (batch, frames, _), (outputs, inputs, taps) = columns.shape, kernel.shape
    hop, wanted = _BLOCK - taps + 1, frames - dilation * (taps - 1)
    count = -(-wanted // (dilation * hop))
    steps = torch.arange(_BLOCK, dtype=torch.float64)
    angles = (steps[: _BLOCK // 2, None] + 0.5) * steps * (2 * math.pi / _BLOCK)
    waves = torch.stack([angles.cos(), angles.sin()], 1).flatten(0, 1).to(kernel.dtype).to(kernel.device)

    # A dilated convolution is a plain one on every `dilation`-th frame, from each possible start.
    padded = F.pad(columns, (0, 0, 0, count * hop * dilation - wanted))
    blocks = padded.view(batch, -1, dilation, inputs).unfold(1, _BLOCK, hop).permute(4, 0, 1, 2, 3)
    block_spectra = ((waves * (2 / _BLOCK)) @ blocks.reshape(_BLOCK, -1)).view(_BLOCK // 2, -1, inputs)
    filters = (waves[:, :taps] @ kernel.view(-1, taps).T).view(_BLOCK // 2, -1, inputs)
    products = (filters @ block_spectra.mT).view(_BLOCK // 2, 2, outputs, 2, -1)
    (cos_cos, cos_sin), (sin_cos, sin_sin) = (part.unbind(2) for part in products.unbind(1))
    spectra = torch.stack([cos_cos + sin_sin, cos_sin - sin_cos], 1).view(_BLOCK, -1)
    result = (waves[:, :hop].T @ spectra).view(hop, outputs, batch, count, dilation)
    return result.permute(2, 3, 0, 4, 1).reshape(batch, -1, outputs)[:, :wanted]


class PaperCNN(StandardisedNetwork):
    """Two convolutions and two dense layers over 501 frames; about 52 million weights.

    The tala enters the first dense layer one-hot. An unknown tala is all zeros.
    """

    architecture = "paper-cnn"
    input_padding = WINDOW_FRAMES // 2
    chunk_frames = 8192

    def __init__(
        self, *, features: FeatureSettings, talas: Sequence[str], hidden: int = 512, dropout: float = 0.5
    ) -> None:
        super().__init__(features=features, talas=talas)
        self.first = nn.Conv2d(1, 32, (8, 6))
        self.second = nn.Conv2d(32, 64, (6, 3))
        self.dense_frames = (WINDOW_FRAMES - 7) // _POOL[0] - 5
        dense_bands = (features.bands - 5) // _POOL[1] - 2
        self.dense = nn.Linear(64 * dense_bands * self.dense_frames, hidden)
        self.dense_tala = nn.Parameter(torch.zeros(len(self.talas), hidden))
        self.dropout = nn.Dropout(dropout)
        self.output = nn.Linear(hidden, 2)
        # About the log odds of a beat and of a sam, so that the first steps are not spent learning those.
        self.output.bias.data.copy_(torch.tensor([-2.6, -4.0]))

    @property
    def options(self) -> dict[str, Any]:
        return {"hidden": self.dense.out_features, "dropout": self.dropout.p}

    def compute_features(self, samples: Tensor) -> Tensor:
        return pad_edges(log_spectrogram(samples, self.features), self.input_padding)

    def forward(self, spectrogram: Tensor, tala_ids: Tensor) -> Logits:
        if spectrogram.shape[1] == WINDOW_FRAMES:
            return Logits(self.score_windows(spectrogram, tala_ids)[:, None])
        return Logits(self.score_recordings(spectrogram, tala_ids))

    def score_windows(self, windows: Tensor, tala_ids: Tensor) -> Tensor:
        """Return the (batch, 2) logits of the centre frames of (batch, 501, bands), as the paper does."""
        maps = self.second(F.max_pool2d(self._first_maps(windows), _POOL).relu()).relu()
        hidden = self.dense(self.dropout(maps.transpose(2, 3).flatten(1)))
        return self._finish(hidden[:, None], tala_ids)[:, 0]

    def score_recordings(self, spectrogram: Tensor, tala_ids: Tensor) -> Tensor:
        """Return the logits of every window at once: pooling keeps all frames, and later layers dilate."""
        # The rectifier commutes with pooling, and has a sixth of the work after it.
        maps = F.max_pool2d(self._first_maps(spectrogram), (1, _POOL[1]))
        maps = F.max_pool2d(maps, (_POOL[0], 1), stride=1).relu()
        maps = F.conv2d(maps, self.second.weight, self.second.bias, dilation=(_POOL[0], 1)).relu()
        kernel = self.dense.weight.view(self.dense.out_features, -1, self.dense_frames)
        columns = self.dropout(maps.transpose(1, 2).flatten(2))
        frames = spectrogram.shape[1] - 2 * self.input_padding
        columns = columns[:, : frames + _POOL[0] * (self.dense_frames - 1)]
        if len(spectrogram) * frames > _BLOCK:  # enough to repay the transform of the kernel
            hidden = convolve_by_blocks(columns, kernel, dilation=_POOL[0])
        else:
            hidden = F.conv1d(columns.mT, kernel, dilation=_POOL[0]).mT
        return self._finish(hidden + self.dense.bias, tala_ids)

    def _first_maps(self, spectrogram: Tensor) -> Tensor:
        """Return the first layer's maps before the rectifier, channels last, where pooling is quickest."""
        normal = self.standardise(spectrogram)[..., None].permute(0, 3, 1, 2)
        weight = self.first.weight.to(memory_format=torch.channels_last)
        return F.conv2d(normal, weight, self.first.bias)

    def _finish(self, hidden: Tensor, tala_ids: Tensor) -> Tensor:
        one_hot = F.one_hot(tala_ids, len(self.talas) + 1)[:, 1:].to(self.dense_tala.dtype)
        return self.output(self.dropout((hidden + (one_hot @ self.dense_tala)[:, None]).sigmoid()))
