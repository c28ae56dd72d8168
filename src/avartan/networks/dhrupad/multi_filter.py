"""The CNN of Rohit and Rao (Tables 2 and 3), and Schreiber and Müller's tempo-cnn from which it comes."""

from collections.abc import Sequence
from itertools import pairwise

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from avartan.devices import batch_limit
from avartan.errors import UsageError
from avartan.features.mel import BANDS, step_count
from avartan.networks.dhrupad.base import SCAN_STEPS, STEP, LayNetwork

_SHORT_LAYERS, _SHORT_FILTERS, _SHORT_WIDTH = 3, 16, 5
_RANGE_DB = 80.0
_MIN_RANGE_DB = 1.0  # silence stays at 0, and is not divided by zero


class MultiFilter(nn.Module):
    """The multi-filter module: frequency pooling, parallel temporal convolutions, and a 1x1 bottleneck."""

    def __init__(
        self, inputs: int, *, pool: int, widths: Sequence[int], filters: int, outputs: int, dropout: float
    ) -> None:
        super().__init__()
        self.pool, self.norm = nn.AvgPool2d((pool, 1)), nn.BatchNorm2d(inputs)
        self.branches = nn.ModuleList(nn.Conv2d(inputs, filters, (1, width)) for width in widths)
        self.widths, self.dropout = widths, nn.Dropout(dropout)
        self.bottleneck = nn.Conv2d(filters * len(widths), outputs, 1)

    def forward(self, x: Tensor) -> Tensor:
        return F.elu(self.bottleneck(self.dropout(F.elu(self.filtered(self.norm(self.pool(x)))))))

    def filtered(self, x: Tensor) -> Tensor:
        """Return all branches' same-length convolutions. Filters this long are much faster by FFT."""
        longest, frames = max(self.widths), x.shape[3]
        lead, size = (longest - 1) // 2, -(-(frames + longest) // 128) * 128
        kernels, biases = [], []
        for branch, width in zip(self.branches, self.widths, strict=True):
            before = lead - (width - 1) // 2
            kernels.append(F.pad(branch.get_parameter("weight")[:, :, 0], (before, longest - width - before)))
            biases.append(branch.get_parameter("bias"))
        spectrum = torch.fft.rfft(F.pad(x.float(), (lead, 0)), size)
        filtered = torch.einsum("bihf,oif->bohf", spectrum, torch.fft.rfft(torch.cat(kernels), size).conj())
        return torch.fft.irfft(filtered, size)[..., :frames] + torch.cat([*biases])[:, None, None]


class MultiFilterCNN(LayNetwork):
    """Predicts one class per window, which is min-max scaled on its own. The defaults are Table 2.

    Args:
        frames: the window length, at 50 frames a second.
        pools: the frequency pooling of each multi-filter module.
        widths, filters, bottleneck: a module's filter lengths, filters per length, and output channels.
        early_dropout, module_dropout, dropout: after the short filters, in the modules, and before the head.
        time_pooling: average over the window before the dense layers.
        hidden: the sizes of the dense layers before the last.
        shared: `scan` convolves each frame once, instead of once for each window that holds it.
    """

    architecture = "multi-filter"
    stepwise = False

    def __init__(
        self,
        *,
        role: str,
        classes: Sequence[float],
        frames: int = 400,
        pools: Sequence[int] = (5,),
        widths: Sequence[int] = (16, 32, 64, 96),
        filters: int = 12,
        bottleneck: int = 16,
        early_dropout: float = 0.1,
        module_dropout: float = 0.5,
        dropout: float = 0.5,
        time_pooling: bool = True,
        hidden: Sequence[int] = (),
        shared: bool = True,
    ) -> None:
        options = {
            **{"frames": frames, "pools": list(pools), "widths": list(widths), "filters": filters},
            **{"bottleneck": bottleneck, "early_dropout": early_dropout, "module_dropout": module_dropout},
            **{"dropout": dropout, "time_pooling": time_pooling, "hidden": list(hidden), "shared": shared},
        }
        super().__init__(role=role, classes=classes, options=options)
        self.frames, self.time_pooling, self.shared = frames, time_pooling, shared
        self.receptive_field = _SHORT_LAYERS * (_SHORT_WIDTH // 2) + len(pools) * (max(widths) // 2)
        layers: list[nn.Module] = []
        channels, bands = 1, BANDS
        for _ in range(_SHORT_LAYERS):
            short = nn.Conv2d(channels, _SHORT_FILTERS, (1, _SHORT_WIDTH), padding=(0, _SHORT_WIDTH // 2))
            layers += [nn.BatchNorm2d(channels), short, nn.ELU(), nn.Dropout(early_dropout)]
            channels = _SHORT_FILTERS
        for pool in pools:
            layers.append(
                MultiFilter(
                    channels,
                    pool=pool,
                    widths=widths,
                    filters=filters,
                    outputs=bottleneck,
                    dropout=module_dropout,
                )
            )
            channels, bands = bottleneck, bands // pool
        if not bands:
            raise UsageError(f"pools of {list(pools)} leave none of the {BANDS} bands")
        self.trunk = nn.Sequential(*layers)
        sizes = [channels * bands * (1 if time_pooling else frames), *hidden]
        head: list[nn.Module] = [nn.BatchNorm2d(channels), nn.Dropout(dropout), nn.Flatten()]
        for inputs, outputs in pairwise(sizes):
            head += [nn.Linear(inputs, outputs), nn.ELU(), nn.BatchNorm1d(outputs)]
        self.head = nn.Sequential(*head, nn.Linear(sizes[-1], len(classes)))

    def forward(self, spectrogram: Tensor, bpm: Tensor | None = None) -> Tensor:
        lowest, highest = (extreme(spectrogram, (1, 2), keepdim=True) for extreme in (torch.amin, torch.amax))
        return self.head(self._pooled(self._convolve(_scaled(spectrogram, lowest, highest))))[:, None]

    def scan(self, spectrogram: Tensor, bpm: Tensor | None = None) -> Tensor:
        """Classify a window centred on each step, shifted at the ends to stay within the recording."""
        steps, spectrogram = step_count(len(spectrogram)), spectrogram[::2]
        if len(spectrogram) < self.frames:
            spectrogram = spectrogram.repeat(-(-self.frames // len(spectrogram)), 1)[: self.frames]
        last = len(spectrogram) - self.frames
        starts = [min(max(step * STEP + (STEP - self.frames) // 2, 0), last) for step in range(steps)]
        if self.shared:
            scaled, size = self._scaled_locally(spectrogram), batch_limit(SCAN_STEPS)
            logits = [self._scan_shared(scaled, starts[k : k + size]) for k in range(0, steps, size)]
        else:
            batches = (starts[k : k + 16] for k in range(0, steps, 16))
            logits = [
                self(torch.stack([spectrogram[at : at + self.frames] for at in batch]))[:, 0]
                for batch in batches
            ]
        return torch.cat(logits).float().log_softmax(1)

    def _scaled_locally(self, spectrogram: Tensor) -> Tensor:
        """Scale each frame as in the window centred on it, so that overlapping windows can share it."""
        extremes = F.max_pool1d(torch.stack([-spectrogram.amin(1), spectrogram.amax(1)]), self.frames, 1)
        extremes = F.pad(extremes, (self.frames // 2, (self.frames - 1) // 2), mode="replicate")
        return _scaled(spectrogram, -extremes[0, :, None], extremes[1, :, None])

    def _scan_shared(self, scaled: Tensor, starts: list[int]) -> Tensor:
        first = max(starts[0] - self.receptive_field, 0)
        maps = self._convolve(scaled[None, first : starts[-1] + self.frames + self.receptive_field])
        windows = (maps[..., start - first : start - first + self.frames] for start in starts)
        return self.head(torch.cat([self._pooled(window) for window in windows]))

    def _convolve(self, scaled: Tensor) -> Tensor:
        return self.trunk(scaled.transpose(1, 2)[:, None].contiguous(memory_format=torch.channels_last))

    def _pooled(self, maps: Tensor) -> Tensor:
        return maps.mean(3, keepdim=True) if self.time_pooling else maps


def _scaled(spectrogram: Tensor, lowest: Tensor, highest: Tensor) -> Tensor:
    lowest = torch.maximum(lowest, highest - _RANGE_DB)
    return (spectrogram - lowest).relu() / (highest - lowest).clamp(min=_MIN_RANGE_DB)
