"""The network of the built-in separator: a mix in, its voice out."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn.functional import avg_pool1d, gelu, pad

from avartan.separation.frames import OVERLAP, hop_at, istft, stft, tilted

BINS = 512  # up to 8 kHz
_FINE_BINS, _PATCH, _CUES = 256, 16, 6
_PATCHES = _FINE_BINS // _PATCH
_SUMMARY = 16  # channels of a patch on its way into the trunk, and out of it
_TOP = slice(384, 480)  # 6 to 7.5 kHz, whose mask serves for all above 8 kHz
_LEVEL_REACH = 48  # frames on either side that set the level
_FLOOR = 1e-5  # of the mean power of a bin


class _Block(nn.Module):
    """Mixes three frames `dilation` apart, channel by channel, and then the channels. Time is axis 1."""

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
    """A trunk with frequencies as channels draws a mask, which is refined below 4 kHz in patches of 250 Hz.

    The patches share their weights and see phase. They also tilt the mask within a frame, so that it can
    open or shut faster than a window is long.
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
        self.patch_in = nn.Linear(_CUES * _PATCH, fine_channels)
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
        self.receptive_field = _LEVEL_REACH + sum(dilations) + 2 + OVERLAP

    def forward(self, mix: Tensor, sample_rate: int) -> Tensor:
        """The voice in (batch, samples) of `mix`."""
        hop = hop_at(sample_rate)
        spectrum = stft(mix, hop)
        bins = spectrum.shape[-1]
        heard = pad(spectrum, (0, BINS - bins))  # cuts or fills
        tilt = tilted(heard[..., :_FINE_BINS])
        mask, slope = self._masks(*_cues(heard, tilt))
        if bins > BINS:
            mask = torch.cat([mask, mask[..., _TOP].mean(-1, keepdim=True).expand(-1, -1, bins - BINS)], -1)
        voice = _scaled(spectrum, mask[..., :bins]) + pad(_scaled(tilt, slope), (0, bins - _FINE_BINS))
        return istft(voice, hop, mix.shape[-1])

    def _masks(self, level: Tensor, cues: Tensor) -> tuple[Tensor, Tensor]:
        patches = self.patch_in(cues)
        summary = self.summarise(gelu(patches)).flatten(2)
        state = self.trunk(self.trunk_in(torch.cat([level.to(summary.dtype), summary], -1)))
        low, high, advice = self.trunk_out(state).split(
            [_FINE_BINS, BINS - _FINE_BINS, _PATCHES * _SUMMARY], -1
        )
        advice = torch.cat([part.unflatten(-1, (_PATCHES, -1)) for part in (low, advice)], -1)
        change, slope = self.patch_out(self.refine(patches + self.advise(advice))).chunk(2, -1)
        logits = torch.cat([low + change.flatten(2), high], -1)
        return logits.float().sigmoid(), slope.flatten(2).float().tanh()


def _scaled(spectrum: Tensor, gain: Tensor) -> Tensor:
    # Quicker than a product of complex and real, above all backwards.
    return torch.complex(spectrum.real * gain, spectrum.imag * gain)


def _power(spectrum: Tensor) -> Tensor:
    return spectrum.real.square() + spectrum.imag.square()


def _cues(spectrum: Tensor, tilt: Tensor) -> tuple[Tensor, Tensor]:
    """The level of each bin against its surroundings, and what the patches see. Gain changes neither."""
    power = _power(spectrum)
    around = avg_pool1d(power.mean(-1)[:, None], 2 * _LEVEL_REACH + 1, 1, _LEVEL_REACH, False, False)
    around = around.mT + 1e-24  # digital silence
    power = power + _FLOOR * around
    level = 0.3 * (power / around).log() + 1.2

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
    cues = (fine, rise, early, offset, bend.real, bend.imag.abs() * 2 - 0.7)
    return level, torch.cat([cue.unflatten(-1, (_PATCHES, _PATCH)) for cue in cues], -1)
