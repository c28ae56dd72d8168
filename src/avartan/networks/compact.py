"""The shipped network: a dilated convolutional network with a receptive field of about 18 s on each side.

Onsets are encoded at the full frame rate. The long context is built at a quarter of that rate, where wide
layers are cheap, and is upsampled again for exact timing.
"""

import math
from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from avartan.errors import UsageError
from avartan.features.morphology import closing
from avartan.features.spectrogram import SILENCE_DB, FeatureSettings, log_spectrogram
from avartan.networks.base import UNKNOWN_TALA, Logits, RhythmNetwork
from avartan.tala import find_tala

#: The default spectrogram, as in conf/model/compact.yaml.
FEATURES = FeatureSettings(sample_rate=16000, fft_size=1024, fps=50, bands=96, min_hz=40.0, max_hz=7600.0)
#: A loud band of a loud frame is brought to this level, whatever the recording's gain.
REFERENCE_DB = -20.0
_KNEE_DB = -72.0
# A passage that stays more than _DYNAMICS_DB below the loud ones for _QUIET_SECONDS is raised toward them.
_DYNAMICS_DB, _QUIET_SECONDS, _MOST_LIFT_DB = 12.0, 8.0, 36.0
_EDGE_DILATIONS = (1, 2, 4)
_RARE = 0.15  # the prior of a rare tala, relative to that of the nearest known one
_FRONT_FRAMES = 1024  # taken at once, so that their maps stay in the processor's cache
_FRONT_OVERLAP = 12  # the front end's receptive field, in whole strides
_CONVOLVED_FRAMES = 2048  # on fewer, setting up a convolution for a new length costs more than it saves


def gain_normalised_spectrogram(samples: Tensor, features: FeatureSettings) -> Tensor:
    """Return a (frames, bands) spectrogram in dB, at a standard level and with quiet passages raised."""
    # Scaling first keeps a very quiet recording above the spectrogram's floor.
    lowest, highest = samples.aminmax()
    spectrogram = log_spectrogram(samples, features, gain=1 / torch.maximum(highest, -lowest).clamp(min=1e-5))
    peaks = spectrogram.amax(1)
    loud = peaks.sort().values[-1 - len(peaks) // 20]  # MPS lacks `kthvalue` up to torch 2.8
    # A closing follows a step in the level at once, and passes over the gaps between slow strokes.
    nearby = closing(peaks, radius=round(_QUIET_SECONDS / 2 * features.fps))
    lifts = (loud - nearby - _DYNAMICS_DB).clamp(0, _MOST_LIFT_DB)
    shifts = (REFERENCE_DB - loud).clamp(max=30) + lifts[:, None]
    for block, shift in zip(spectrogram.split(_FRONT_FRAMES), shifts.split(_FRONT_FRAMES), strict=True):
        torch.where(block > SILENCE_DB + 1e-3, block + shift, block, out=block).clamp_(min=SILENCE_DB)
    return spectrogram


class DilatedBlock(nn.Module):
    """A residual three-tap convolution on (batch, frames, channels).

    It is written as a matrix product, which trains twice as fast on a CPU as `nn.Conv1d`. For inference on a
    long recording, oneDNN's convolution is faster.
    """

    def __init__(self, channels: int, dilation: int) -> None:
        super().__init__()
        self.dilation = dilation
        self.norm = nn.LayerNorm(channels)
        self.taps = nn.Linear(3 * channels, channels)
        self.mix = nn.Linear(channels, channels)

    def forward(self, x: Tensor) -> Tensor:
        normalised = self.norm(x)
        if not torch.is_grad_enabled() and _convolves_faster(x):
            return self.mix(self._convolved(normalised).relu_()) + x
        padded = F.pad(normalised, (0, 0, self.dilation, self.dilation))
        taps = torch.cat([padded[:, : -2 * self.dilation], normalised, padded[:, 2 * self.dilation :]], -1)
        return x + self.mix(self.taps(taps).relu())

    def _convolved(self, normalised: Tensor) -> Tensor:
        # As images one row high with their channels last, neither operand is copied.
        kernel = self.taps.weight.unflatten(1, (1, 3, -1)).permute(0, 3, 1, 2)
        image = normalised[:, None].permute(0, 3, 1, 2)
        out = F.conv2d(image, kernel, self.taps.bias, padding=(0, self.dilation), dilation=(1, self.dilation))
        return out.permute(0, 2, 3, 1)[:, 0]


def _convolves_faster(x: Tensor) -> bool:
    suited = x.is_cpu and x.dtype == torch.float32 and torch.backends.mkldnn.is_available()
    return suited and x.shape[0] * x.shape[1] >= _CONVOLVED_FRAMES


def _stack(channels: int, dilations: Sequence[int]) -> nn.Sequential:
    return nn.Sequential(*(DilatedBlock(channels, dilation) for dilation in dilations))


class CompactNetwork(RhythmNetwork):
    """Predicts beat and sam, and for the talas in its vocabulary, each frame's position in the cycle.

    If it `recognises`, it also classifies each frame as one of those talas, or as having no pulse.
    """

    architecture = "compact"
    stride = 4

    def __init__(
        self,
        *,
        features: FeatureSettings = FEATURES,
        talas: Sequence[str] = (),
        fine_channels: int = 64,
        coarse_channels: int = 128,
        dilations: Sequence[int] = (1, 2, 4, 8, 16, 32, 64, 1, 3, 9, 27, 54),
        longest_cycle: int = 16,
        recognises: bool = False,
        tala_shares: Sequence[float] = (),
    ) -> None:
        super().__init__(features=features, talas=talas)
        self._options = {
            "fine_channels": fine_channels,
            "coarse_channels": coarse_channels,
            "dilations": list(dilations),
            "longest_cycle": longest_cycle,
        }
        self.longest_cycle = longest_cycle
        self.receptive_field = 3 + 2 * sum(_EDGE_DILATIONS) + self.stride * (sum(dilations) + 1)
        classes = len(self.talas) + 1
        self.front = nn.Sequential(
            nn.Conv2d(2, 16, (3, 6), stride=(1, 3), padding=(1, 2)),
            nn.ReLU(inplace=True),
            nn.Conv2d(16, 32, (3, 4), stride=(1, 2), padding=(1, 1)),
            nn.ReLU(inplace=True),
        )
        columns = 32 * ((features.bands + 1) // 3 // 2)
        self.project = nn.Sequential(nn.Linear(columns, fine_channels), nn.LayerNorm(fine_channels))
        self.strokes = _stack(fine_channels, _EDGE_DILATIONS)
        self.down = nn.Linear(self.stride * fine_channels, coarse_channels)
        self.tala = nn.Embedding(classes, coarse_channels)
        self.context = _stack(coarse_channels, dilations)
        self.up = nn.Sequential(
            nn.LayerNorm(coarse_channels), nn.Linear(coarse_channels, self.stride * fine_channels)
        )
        self.timing = _stack(fine_channels, _EDGE_DILATIONS)
        self.norm = nn.LayerNorm(fine_channels)
        self.events = nn.Linear(fine_channels, 2)
        self.positions = nn.Parameter(0.05 * torch.randn(classes, fine_channels, longest_cycle))
        nn.init.normal_(self.tala.weight, std=0.3)
        self.events.bias.data = torch.tensor([-2.0, -4.0])
        self.identity: nn.Sequential | None = None
        self.set_recognition(recognises)
        self.tala_shares = tuple(map(float, tala_shares))
        if tala_shares and (len(tala_shares) != len(talas) or not all(0 <= x <= 1 for x in self.tala_shares)):
            raise UsageError("tala_shares must give a share from 0 to 1 for each tala")

    def set_recognition(self, wanted: bool) -> None:
        self.recognises = wanted
        if not wanted:
            self.identity = None
        elif self.identity is None:
            channels = self.tala.embedding_dim
            self.identity = nn.Sequential(
                nn.LayerNorm(channels),
                nn.Linear(channels, channels),
                nn.ReLU(),
                nn.Linear(channels, len(self.talas) + 1),
            )

    @torch.no_grad()
    def add_talas(self, names: Sequence[str]) -> None:
        """Add talas, each initialised from the known one nearest in tradition and cycle length."""
        rows = [*range(len(self.talas) + 1), *map(self._nearest_id, names)]
        self.talas, self.tala_shares = (*self.talas, *names), ()
        self.tala = nn.Embedding.from_pretrained(self.tala.weight[rows], freeze=False)
        self.positions = nn.Parameter(self.positions[rows])
        if self.identity is not None:
            old, self.identity[-1] = self.identity[-1], nn.Linear(self.tala.embedding_dim, len(rows))
            self.identity[-1].load_state_dict({name: each[rows] for name, each in old.state_dict().items()})

    @torch.no_grad()
    def add_rare_talas(self, names: Sequence[str]) -> None:
        """As `add_talas`, with a prior so small that the recognition of the known talas hardly changes."""
        shares, nearest = self.tala_shares, list(map(self._nearest_id, names))
        self.add_talas(names)
        if self.identity is not None and shares and names:
            self.identity[-1].get_parameter("bias")[-len(names) :] += math.log(_RARE)
            self.tala_shares = (*shares, *(round(_RARE * shares[row - 1], 5) for row in nearest))

    def _nearest_id(self, name: str) -> int:
        new, known = find_tala(name), map(find_tala, self.talas)
        distances = [(old.tradition != new.tradition, abs(old.beats - new.beats)) for old in known]
        return 1 + distances.index(min(distances)) if distances else UNKNOWN_TALA

    @property
    def options(self) -> dict[str, Any]:
        return {**self._options, "recognises": self.recognises, "tala_shares": list(self.tala_shares)}

    def compute_features(self, samples: Tensor) -> Tensor:
        return gain_normalised_spectrogram(samples, self.features)

    @torch.inference_mode()
    def front_end(self, spectrogram: Tensor) -> Tensor:
        blocks = []
        for start in range(0, len(spectrogram), _FRONT_FRAMES):
            first = max(start - _FRONT_OVERLAP, 0)
            strokes = self._encode(spectrogram[None, first : start + _FRONT_FRAMES + _FRONT_OVERLAP])
            blocks.append(strokes[0, start - first :][:_FRONT_FRAMES])
        return torch.cat(blocks)

    def forward_from_front_end(self, front: Tensor, tala_ids: Tensor) -> Logits:
        return self._predict(front, tala_ids, tala_ids, frames=front.shape[1])

    def forward_talas(self, spectrogram: Tensor, tala_ids: Tensor) -> Logits:
        return self(spectrogram, tala_ids)  # the front end runs once, and is broadcast over the talas

    def forward(self, spectrogram: Tensor, tala_ids: Tensor, position_ids: Tensor | None = None) -> Logits:
        """`position_ids` are the talas of the position output, if not those that it is conditioned on."""
        position_ids = tala_ids if position_ids is None else position_ids
        return self._predict(self._encode(spectrogram), tala_ids, position_ids, frames=spectrogram.shape[1])

    def _encode(self, spectrogram: Tensor) -> Tensor:
        """Return (batch, frames rounded up to whole strides, fine channels)."""
        # A soft floor hides codec noise and hiss, which differ between recordings and carry no rhythm.
        loudness = F.softplus((spectrogram - _KNEE_DB) / 4) / 5
        loudness = F.pad(loudness, (0, 0, 0, -spectrogram.shape[1] % self.stride))
        rise = loudness.diff(dim=1, prepend=loudness[:, :1])
        maps = self.front(torch.stack([loudness - 1, 4 * rise], -1).permute(0, 3, 1, 2))
        return self.strokes(self.project(maps.permute(0, 2, 3, 1).flatten(2)).to(maps.dtype))

    def _predict(self, fine: Tensor, tala_ids: Tensor, position_ids: Tensor, *, frames: int) -> Logits:
        coarse = self.down(fine.reshape(len(fine), -1, self.stride * fine.shape[-1]))
        coarse = self.context(coarse + self.tala(tala_ids)[:, None].to(coarse.dtype))
        fine = self.norm(self.timing(fine + self.up(coarse).reshape(-1, *fine.shape[1:])))[:, :frames]
        positions = fine @ self.positions[position_ids]
        if self.identity is None:
            return Logits(self.events(fine), positions)
        tala_logits = self.identity(coarse).repeat_interleave(self.stride, dim=1)[:, :frames]
        return Logits(self.events(fine), positions, tala_logits)
