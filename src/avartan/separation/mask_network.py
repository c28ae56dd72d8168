"""The built-in separator's network, which estimates the voice in a mix by masking its STFT."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn.functional import avg_pool1d, gelu, pad

from avartan.separation.frames import OVERLAP, hop_at, istft, stft, tilted

BINS = 512  # up to 8 kHz
_FINE_BINS, _PATCH, _FEATURES = 256, 16, 6
_PATCHES = _FINE_BINS // _PATCH
_SUMMARY = 16  # channels per patch at the trunk's input and output
_TOP = slice(384, 480)  # 6 to 7.5 kHz, whose mean mask is applied above 8 kHz
_LEVEL_CONTEXT = 48  # frames on either side over which the level is normalised
_FLOOR = 1e-5  # of the mean power of a bin


class _Block(nn.Module):
    """A residual block: a dilated depthwise convolution of width 3 over time (axis 1), then an MLP."""

    def __init__(self, channels: int, hidden: int, dilation: int) -> None:
        super().__init__()
        self.dilation = dilation
        self.norm = nn.LayerNorm(channels)
        self.taps = nn.Parameter(0.4 * torch.randn(3, channels) + torch.tensor([[0.0], [0.7], [0.0]]))
        self.widen, self.narrow = nn.Linear(channels, hidden), nn.Linear(hidden, channels)

    def forward(self, x: Tensor) -> Tensor:
        now, step = self.norm(x), self.dilation
        padded = pad(now, (0, 0) * (x.ndim - 2) + (step, step))
        before, here, after = self.taps.to(now.dtype)
        mixed = (now * here).addcmul(padded[:, : -2 * step], before).addcmul(padded[:, 2 * step :], after)
        return x + self.narrow(gelu(self.widen(mixed)))


class MaskNetwork(nn.Module):
    """Predicts a mask with frequencies as channels, and refines it below 4 kHz in patches of 250 Hz.

    The patches share their weights and use phase features. They also predict the mask's slope within a frame,
    so that it can change faster than the window's length.
    """

    def __init__(
        self,
        *,
        channels: int = 256,
        hidden: int = 256,
        fine_channels: int = 48,
        dilations: Sequence[int] = (1, 2, 4, 8, 16, 32, 1),
    ) -> None:
        super().__init__()
        if min(channels, hidden, fine_channels, *dilations) < 1:
            raise ValueError("channels and dilations must be at least 1")
        self.options = {
            "channels": channels,
            "hidden": hidden,
            "fine_channels": fine_channels,
            "dilations": list(dilations),
        }
        self.patch_in = nn.Linear(_FEATURES * _PATCH, fine_channels)
        self.summarise = nn.Linear(fine_channels, _SUMMARY)
        self.trunk_in = nn.Linear(BINS + _PATCHES * _SUMMARY, channels)
        self.trunk = nn.Sequential(*(_Block(channels, hidden, d) for d in dilations), nn.LayerNorm(channels))
        self.trunk_out = nn.Linear(channels, BINS + _PATCHES * _SUMMARY)
        self.advise = nn.Linear(_PATCH + _SUMMARY, fine_channels)
        self.refine = _Block(fine_channels, 2 * fine_channels, 1)
        self.patch_out = nn.Linear(fine_channels, 2 * _PATCH)
        nn.init.zeros_(self.patch_out.weight)
        nn.init.zeros_(self.patch_out.bias)
        #: No sample of the output depends on input that is more hops away than this.
        self.receptive_field = _LEVEL_CONTEXT + sum(dilations) + 2 + OVERLAP

    def forward(self, mix: Tensor, sample_rate: int) -> Tensor:
        """Return the (batch, samples) voice in the (batch, samples) `mix`."""
        hop = hop_at(sample_rate)
        spectrum = stft(mix, hop)
        bins = spectrum.shape[-1]
        band = pad(spectrum, (0, BINS - bins))  # truncates or zero-pads to 8 kHz
        tilt = tilted(band[..., :_FINE_BINS])
        mask, slope = self._masks(*_input_features(band, tilt))
        if bins > BINS:
            mask = torch.cat([mask, mask[..., _TOP].mean(-1, keepdim=True).expand(-1, -1, bins - BINS)], -1)
        voice = _scaled(spectrum, mask[..., :bins]) + pad(_scaled(tilt, slope), (0, bins - _FINE_BINS))
        return istft(voice, hop, mix.shape[-1])

    def _masks(self, level: Tensor, features: Tensor) -> tuple[Tensor, Tensor]:
        patches = self.patch_in(features)
        summary = self.summarise(gelu(patches)).flatten(2)
        state = self.trunk(self.trunk_in(torch.cat([level.to(summary.dtype), summary], -1)))
        low, high, conditioning = self.trunk_out(state).split(
            [_FINE_BINS, BINS - _FINE_BINS, _PATCHES * _SUMMARY], -1
        )
        conditioning = torch.cat([part.unflatten(-1, (_PATCHES, -1)) for part in (low, conditioning)], -1)
        change, slope = self.patch_out(self.refine(patches + self.advise(conditioning))).chunk(2, -1)
        logits = torch.cat([low + change.flatten(2), high], -1)
        return logits.float().sigmoid(), slope.flatten(2).float().tanh()


def _scaled(spectrum: Tensor, gain: Tensor) -> Tensor:
    # Faster than multiplying complex by real, above all in the backward pass.
    return torch.complex(spectrum.real * gain, spectrum.imag * gain)


def _power(spectrum: Tensor) -> Tensor:
    return spectrum.real.square() + spectrum.imag.square()


def _input_features(spectrum: Tensor, tilt: Tensor) -> tuple[Tensor, Tensor]:
    """Return the locally normalised log power, and the patches' features. Both are invariant to gain."""
    power = _power(spectrum)
    local_power = avg_pool1d(power.mean(-1)[:, None], 2 * _LEVEL_CONTEXT + 1, 1, _LEVEL_CONTEXT, False, False)
    local_power = local_power.mT + 1e-24  # digital silence
    power = power + _FLOOR * local_power
    level = 0.3 * (power / local_power).log() + 1.2

    low, power, fine = (part[..., :_FINE_BINS] for part in (spectrum, power, level))
    rise = 2 * fine.diff(dim=1, prepend=fine[:, :1])
    # Whether a bin's energy comes early or late in the frame.
    early = 3 * (tilt.real * low.real + tilt.imag * low.imag) / (power + _power(tilt))
    # How far a partial is from the bin's centre, and how that changes: strings and drums hold their pitch.
    phase = pad(_scaled(low, power.rsqrt()), (0, 0, 1, 1))
    advance = phase[:, 1:] * phase[:, :-1].conj()
    turns = torch.arange(_FINE_BINS, device=low.device) % OVERLAP / OVERLAP
    offset = (advance[:, 1:] * torch.exp(-2j * torch.pi * turns)).imag
    bend = advance[:, 1:] * advance[:, :-1].conj()
    features = (fine, rise, early, offset, bend.real, bend.imag.abs() * 2 - 0.7)
    return level, torch.cat([cue.unflatten(-1, (_PATCHES, _PATCH)) for cue in features], -1)
