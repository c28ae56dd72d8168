"""Spectral flux in a low and a high band (Krebs et al. 2013; Figure 4.7 of Srinivasamurthy's thesis)."""

import math
from dataclasses import asdict, dataclass

import torch
from torch import Tensor
from torch.nn.functional import avg_pool1d, conv1d

from avartan.errors import UsageError, check_setting
from avartan.features.spectrogram import FeatureSettings, log_spectrogram

_MIN_DEVIATION = 1e-4  # an empty band stays flat, and is not raised to unit variance


@dataclass(frozen=True, kw_only=True)
class FluxSettings:
    """Settings of `spectral_flux`.

    Attributes:
        fft_size: the window, in samples.
        bands, min_hz, max_hz: the log-spaced filters, by default a semitone apart.
        split_hz: filters centred up to here make the low band, and the rest the high band.
        knee_db: magnitudes are compressed as log(1 + x), and x is 1 at this level above the recording's.
        smoothing: seconds of a Hann window, from zero to zero, that spreads an onset over the cells into
            which a player's timing may put it. 0 turns it off.
        mean_window: seconds of the moving mean that is subtracted.
    """

    sample_rate: int = 16000
    fft_size: int = 768
    fps: int = 50
    bands: int = 96
    min_hz: float = 31.0
    max_hz: float = 7500.0
    split_hz: float = 250.0
    knee_db: float = -12.0
    smoothing: float = 0.08
    mean_window: float = 1.0

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            low, high, kind = _LIMITS[name]
            check_setting(f"flux setting {name}", value, low, high, whole=kind is int)
        if not self.spectrum.min_hz <= self.split_hz < self.max_hz:
            raise UsageError(f"flux setting split_hz must lie between min_hz and max_hz, not {self.split_hz}")

    @property
    def spectrum(self) -> FeatureSettings:
        return FeatureSettings(
            self.sample_rate, self.fft_size, self.fps, self.bands, self.min_hz, self.max_hz
        )


_LIMITS: dict[str, tuple[float, float, type]] = {
    "sample_rate": (4000, 192000, int),
    "fft_size": (64, 16384, int),
    "fps": (10, 400, int),
    "bands": (2, 512, int),
    "min_hz": (1, 96000, float),
    "max_hz": (1, 96000, float),
    "split_hz": (1, 96000, float),
    "knee_db": (-80, 40, float),
    "smoothing": (0, 0.5, float),
    "mean_window": (0.2, 60, float),
}


def spectral_flux(samples: Tensor, settings: FluxSettings) -> Tensor:
    """Return the (frames, 2) flux, low band first, of mono `samples` at `settings.sample_rate`.

    Frame `k` lies at `k / fps` seconds. Each band has its moving mean subtracted and is scaled to unit
    variance. The recording's gain makes no difference, and silence gives zeros.
    """
    samples = samples.float()
    level = samples.std(correction=0) if len(samples) else samples.new_zeros(())
    gain = torch.where(level > 1e-12, 1 / level, 0)
    return _normalise(_band_flux(log_spectrogram(samples, settings.spectrum, gain=gain), settings), settings)


def _band_flux(decibels: Tensor, settings: FluxSettings) -> Tensor:
    """Return the (2, frames) mean rise of the compressed magnitudes. Overwrites `decibels` to save memory."""
    spectrogram = decibels.sub_(settings.knee_db).mul_(math.log(10) / 20).exp_().log1p_()
    rises = spectrogram.diff(dim=0).clamp_(min=0)
    low = int((settings.spectrum.centres_hz <= settings.split_hz).sum())
    flux = spectrogram.new_zeros(2, len(spectrogram))
    flux[:, 1:] = torch.stack([rises[:, :low].mean(1), rises[:, low:].mean(1)])
    return flux


def _normalise(flux: Tensor, settings: FluxSettings) -> Tensor:
    """Smooth each band, subtract its moving mean and scale it to unit variance. Returns (frames, 2)."""
    if (half := round(settings.smoothing * settings.fps / 2)) > 1:
        window = torch.hann_window(2 * half, device=flux.device)[1:] / half
        flux = conv1d(flux[:, None], window[None, None], padding=half - 1)[:, 0]
    radius = round(settings.mean_window * settings.fps / 2)
    flux -= avg_pool1d(flux, 2 * radius + 1, stride=1, padding=radius, count_include_pad=False)
    return (flux / flux.std(1, correction=0, keepdim=True).clamp(min=_MIN_DEVIATION)).T.contiguous()
