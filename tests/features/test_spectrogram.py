import numpy as np
import pytest
import torch
from scipy.signal import ShortTimeFFT
from scipy.signal.windows import hann

from avartan.errors import UsageError
from avartan.features.spectrogram import SILENCE_DB, FeatureSettings, filterbank, log_spectrogram

PAPER = FeatureSettings()


def test_defaults_are_the_papers():
    centres = PAPER.centres_hz
    assert (PAPER.hop, PAPER.fft_size, len(centres)) == (441, 2048, 80)
    assert centres[[0, -1]].tolist() == pytest.approx([80, 16000])
    assert torch.allclose(centres[1:] / centres[:-1], torch.tensor(200 ** (1 / 79), dtype=torch.float64))


def test_equals_scipys_stft_across_blocks(device):
    settings = FeatureSettings(8000, 256, 100, 20, 100, 3500)
    samples = np.random.default_rng(0).normal(0, 0.1, 8000 * 25).astype(np.float32)
    spectrogram = log_spectrogram(torch.from_numpy(samples).to(device), settings).cpu()
    stft = ShortTimeFFT(hann(256, sym=False), 80, 8000, scale_to="magnitude").stft(samples, p0=0, p1=2501)
    expected = 20 * np.log10(2 * np.abs(stft).T @ filterbank(settings).numpy())
    np.testing.assert_allclose(spectrogram, expected, atol=0.01)


@pytest.mark.parametrize("band", [10, 40, 75])
def test_a_tone_is_loudest_in_its_band(band):
    tone = torch.sin(2 * torch.pi * PAPER.centres_hz[band] * torch.arange(22050) / 44100).float()
    assert log_spectrogram(tone, PAPER)[25].argmax() == band


def test_a_click_is_loudest_in_the_frame_centred_on_it():
    samples = torch.zeros(44100)
    samples[37 * 441] = 1
    spectrogram = log_spectrogram(samples, PAPER)
    assert spectrogram.mean(1).argmax() == 37
    assert (spectrogram[60] == SILENCE_DB).all()


def test_one_sample_gives_one_frame():
    assert log_spectrogram(torch.ones(1), PAPER).shape == (1, 80)


@pytest.mark.parametrize("change", [{"fps": 97}, {"max_hz": 30000}, {"bands": 1}, {"min_hz": 0}])
def test_impossible_settings_are_refused(change):
    with pytest.raises(UsageError):
        FeatureSettings(**change)
