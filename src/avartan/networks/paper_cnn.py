"""The CNN of Holzapfel and Grill (2016), sections 3.1 and 3.2."""

from collections.abc import Iterable, Sequence
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from avartan.features.spectrogram import SILENCE_DB, FeatureSettings, spectrogram
from avartan.networks.base import Logits, RhythmNetwork

WINDOW_FRAMES = 501
_POOL = (3, 6)
_ABRUPT_DB = -40.0
_PADDING_NOISE_DB = 3.0


def pad_edges(levels: Tensor, frames: int) -> Tensor:
    """Add `frames` on each side: silence after an abrupt edge, else the edge frame, both with noise."""
    sounding = (levels > SILENCE_DB + 1e-3).any(1).float()
    edges = levels[torch.stack([sounding.argmax(), len(levels) - 1 - sounding.flip(0).argmax()])]
    # The paper does not define a frame's volume. This is the power of all its bands together.
    volume = 10 * (10 ** (edges / 10)).sum(1, keepdim=True).log10()
    fill = torch.where(volume >= _ABRUPT_DB, SILENCE_DB, edges)
    noise = torch.rand(2, frames, levels.shape[1], generator=torch.Generator().manual_seed(0))
    before, after = fill[:, None] + (2 * noise.to(levels.device) - 1) * _PADDING_NOISE_DB
    return torch.cat([before, levels, after])


class PaperCNN(RhythmNetwork):
    """Two convolutions and two dense layers over 501 frames; about 52 million weights.

    The tala enters the first dense layer one-hot. A tala that it does not know is all zeros.
    """

    architecture = "paper-cnn"
    margin = WINDOW_FRAMES // 2
    chunk_frames = 2048
    mean: Tensor
    deviation: Tensor

    def __init__(
        self, *, features: FeatureSettings, talas: Sequence[str], hidden: int = 512, dropout: float = 0.5
    ) -> None:
        super().__init__(features=features, talas=talas)
        self.register_buffer("mean", torch.zeros(features.bands))
        self.register_buffer("deviation", torch.ones(features.bands))
        self.first = nn.Conv2d(1, 32, (8, 6))
        self.second = nn.Conv2d(32, 64, (6, 3))
        self.dense_frames = (WINDOW_FRAMES - 7) // _POOL[0] - 5
        dense_bands = (features.bands - 5) // _POOL[1] - 2
        self.dense = nn.Linear(64 * dense_bands * self.dense_frames, hidden)
        self.dense_tala = nn.Parameter(torch.zeros(len(self.talas), hidden))
        self.dropout = nn.Dropout(dropout)
        self.output = nn.Linear(hidden, 2)

    @property
    def options(self) -> dict[str, Any]:
        return {"hidden": self.dense.out_features, "dropout": self.dropout.p}

    def analyse(self, samples: Tensor) -> Tensor:
        return pad_edges(spectrogram(samples, self.features), self.margin)

    def fit_normalisation(self, spectrograms: Iterable[Tensor]) -> None:
        """Zero mean and unit variance in each band, over the data set without its padding."""
        moments = torch.zeros(3, self.features.bands, dtype=torch.float64)
        for padded in spectrograms:
            levels = padded[self.margin : -self.margin].double()
            moments += torch.stack([levels**power for power in range(3)]).sum(1)
        mean, square = moments[1:] / moments[0]
        self.mean.copy_(mean)
        self.deviation.copy_((square - mean**2).clamp(min=1e-6).sqrt())

    def forward(self, levels: Tensor, tala_ids: Tensor) -> Logits:
        if levels.shape[1] == WINDOW_FRAMES:
            return Logits(self.score_windows(levels, tala_ids)[:, None])
        return Logits(self.score_recordings(levels, tala_ids))

    def score_windows(self, windows: Tensor, tala_ids: Tensor) -> Tensor:
        """The paper's form: (batch, 501, bands) to the (batch, 2) logits of the centre frames."""
        maps = self.second(F.max_pool2d(self._first_maps(windows), _POOL)).relu()
        hidden = self.dense(self.dropout(maps.transpose(2, 3).flatten(1)))
        return self._finish(hidden[:, None], tala_ids)[:, 0]

    def score_recordings(self, levels: Tensor, tala_ids: Tensor) -> Tensor:
        """Every window at once: pooling keeps all frames, and the later layers are dilated instead."""
        maps = F.max_pool2d(self._first_maps(levels), _POOL, stride=(1, _POOL[1]))
        maps = F.conv2d(maps, self.second.weight, self.second.bias, dilation=(_POOL[0], 1)).relu()
        kernel = self.dense.weight.view(self.dense.out_features, -1, self.dense_frames)
        columns = self.dropout(maps.transpose(2, 3).flatten(1, 2))
        hidden = F.conv1d(columns, kernel, self.dense.bias, dilation=_POOL[0]).transpose(1, 2)
        return self._finish(hidden[:, : levels.shape[1] - 2 * self.margin], tala_ids)

    def _first_maps(self, levels: Tensor) -> Tensor:
        return self.first(((levels - self.mean) / self.deviation)[:, None]).relu()

    def _finish(self, hidden: Tensor, tala_ids: Tensor) -> Tensor:
        one_hot = F.one_hot(tala_ids, len(self.talas) + 1)[:, 1:].to(self.dense_tala.dtype)
        return self.output(self.dropout((hidden + (one_hot @ self.dense_tala)[:, None]).sigmoid()))
