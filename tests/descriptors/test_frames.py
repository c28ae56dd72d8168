import numpy as np
import torch

from avartan.descriptors.frames import Framing


def test_blocks_join_into_torchs_stft(device):
    samples = torch.from_numpy(np.random.default_rng(0).normal(size=20_001)).float().to(device)
    framing = Framing(sample_rate=100, size=16, hop=8, fft_size=32)
    window = torch.hamming_window(16, device=device)
    expected = torch.stft(samples, 32, 8, 16, window, pad_mode="constant", return_complex=True).abs().T
    assert torch.allclose(torch.cat(list(framing.blocks(samples))), expected, atol=1e-4)
    overlapping = list(framing.blocks(samples, overlap=1))
    assert len(overlapping) > 1
    assert torch.allclose(torch.cat([block[1:] for block in overlapping]), expected, atol=1e-4)
