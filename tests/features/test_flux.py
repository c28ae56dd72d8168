import numpy as np
import pytest
import torch
from scipy.signal import get_window

from avartan.errors import UsageError
from avartan.features.flux import FluxSettings, spectral_flux
from avartan.features.spectrogram import filterbank

SETTINGS = FluxSettings()


def strokes(*played, seconds=6):
    time = torch.arange(seconds * 16000) / 16000
    sound = 1e-3 * torch.randn(len(time), generator=torch.Generator().manual_seed(0))
    for start, hz in played:
        age = (time - start).clamp(min=0)
        sound += torch.sin(2 * torch.pi * hz * age) * torch.exp(-12 * age) * (age / 0.005).clamp(max=1)
    return sound


def test_a_stroke_peaks_on_its_frame_in_its_band(device):
    flux = spectral_flux(strokes((1.0, 90), (3.5, 1500)).to(device), SETTINGS)
    assert flux.shape == (301, 2) and flux.device.type == device
    assert flux[:, 0].argmax() == 50 and flux[175, 0] < 0.1 * flux[50, 0]
    assert flux[:, 1].argmax() == 175


def test_it_matches_a_plain_computation():
    sound = strokes((0.5, 90), (1.2, 700), (2.0, 200), seconds=3)
    padded = np.pad(sound.numpy() / sound.numpy().std(), 384)
    window = get_window("hann", 768)
    spectra = [abs(np.fft.rfft(padded[320 * k : 320 * k + 768] * window)) / 192 for k in range(151)]
    spectrogram = np.log1p(spectra @ filterbank(SETTINGS.spectrum).numpy() / 10 ** (SETTINGS.knee_db / 20))
    rises = np.diff(spectrogram, axis=0, prepend=spectrogram[:1]).clip(min=0)
    low = SETTINGS.spectrum.centres_hz.numpy() <= 250
    for band, found in zip((low, ~low), spectral_flux(sound, SETTINGS).T, strict=True):
        flux = np.convolve(rises[:, band].sum(1), [1, 2, 1], "same")
        flux = flux - [flux[max(k - 25, 0) : k + 26].mean() for k in range(len(flux))]
        np.testing.assert_allclose(found, flux / flux.std(), atol=2e-3)


@pytest.mark.parametrize("gain", [1e-6, 0.03, 32768])
def test_gain_makes_no_difference(gain):
    sound = strokes((1.0, 90), (2.0, 800))
    quiet, loud = spectral_flux(gain * sound, SETTINGS), spectral_flux(sound, SETTINGS)
    torch.testing.assert_close(quiet, loud, atol=1e-3, rtol=0)


@pytest.mark.parametrize("samples", [0, 1, 319, 16000])
def test_silence_of_any_length_gives_zeros(samples):
    assert torch.equal(spectral_flux(torch.zeros(samples), SETTINGS), torch.zeros(samples // 320 + 1, 2))


@pytest.mark.parametrize(
    "wrong", [{"fps": 33}, {"fps": 50.0}, {"split_hz": 7600}, {"knee_db": float("nan")}, {"bands": "many"}]
)
def test_impossible_settings_are_named(wrong):
    with pytest.raises(UsageError, match=next(iter(wrong))):
        FluxSettings(**wrong)
