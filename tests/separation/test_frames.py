import numpy as np
import pytest
import torch

from avartan.separation.frames import hop_at, istft, stft, tilted


@pytest.mark.parametrize("rate", [1000, 16000, 22050])
@pytest.mark.parametrize("length", [1, 255, 256, 3001])
def test_synthesis_undoes_analysis(rate, length):
    sound = torch.randn(2, length, generator=torch.Generator().manual_seed(length))
    back = istft(stft(sound, hop_at(rate)), hop_at(rate), length)
    torch.testing.assert_close(back, sound, atol=1e-5, rtol=0)


@pytest.mark.parametrize("rate", [8000, 16000, 44100, 96000])
def test_a_bin_is_the_same_pitch_at_any_rate(rate):
    tone = torch.sin(2 * torch.pi * 3000 * torch.arange(rate // 4) / rate)
    assert stft(tone, hop_at(rate))[8].abs().argmax() == 3000 / 15.625


def test_tilting_multiplies_the_frame_by_a_sine():
    frame = np.random.default_rng(0).normal(size=64)
    expected = np.fft.rfft(frame * np.sin(2 * np.pi * np.arange(64) / 64))
    found = tilted(torch.from_numpy(np.fft.rfft(frame))).numpy()
    np.testing.assert_allclose(found[1:-1], expected[1:-1], atol=1e-9)
