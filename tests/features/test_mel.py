import librosa
import numpy as np
import pytest
import torch

from avartan.features.mel import loud_level, mel_spectrogram, step_count


def test_every_other_frame_is_the_papers_spectrogram(device):
    noise = np.random.default_rng(0).normal(0, 0.1, 16000 * 25).astype(np.float32)
    noise -= noise.mean()
    frames = np.lib.stride_tricks.sliding_window_view(np.pad(noise, 320), 640)[::320]
    spectrum = np.abs(np.fft.rfft(frames * librosa.filters.get_window("hann", 640), 1024)) ** 2
    expected = 10 * np.log10(spectrum @ librosa.filters.mel(sr=16000, n_fft=1024, n_mels=40, fmin=20).T)
    found = mel_spectrogram(torch.from_numpy(noise).to(device))[::2].cpu().numpy()
    assert found.shape == expected.shape
    assert np.abs(found - expected)[:, 1:].max() < 0.05


def test_a_tone_lies_in_its_band_at_its_time():
    time = np.arange(32000) / 16000
    tone = np.sin(2 * np.pi * 1000 * time) * np.exp(-(((time - 1.2) / 0.02) ** 2))
    spectrogram = mel_spectrogram(torch.from_numpy(tone).float())
    # 1 kHz is 15 of the 45.2 mels up to 8 kHz.
    assert divmod(int(spectrogram.argmax()), 40) == (120, round((15 - 0.3) / (45.245 - 0.3) * 41) - 1)


def test_the_loud_level_ignores_how_much_silence_there_is():
    sound = -20 + torch.randn(500, 40, generator=torch.Generator().manual_seed(0))
    padded = torch.cat([torch.full((20000, 40), -100.0), sound])
    assert loud_level(padded) == pytest.approx(float(loud_level(sound)))
    assert loud_level(torch.full((50, 40), -100.0)) > -45


@pytest.mark.parametrize(("seconds", "steps"), [(0.01, 1), (0.5, 1), (0.51, 2), (8, 16)])
def test_steps_cover_the_recording(seconds, steps):
    assert step_count(len(mel_spectrogram(torch.zeros(round(16000 * seconds))))) == steps
