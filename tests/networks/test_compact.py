import pytest
import torch
from torch.nn import functional as F

from avartan.features.spectrogram import FeatureSettings
from avartan.networks.compact import CompactNetwork, DilatedBlock
from avartan.tala import find_tala

FEATURES = FeatureSettings(16000, 1024, 50, 96, 40, 7600)


@pytest.fixture
def network():
    torch.manual_seed(0)
    return CompactNetwork(
        features=FEATURES,
        talas=["adi", "sankirna-dhruva"],
        fine_channels=8,
        coarse_channels=8,
        dilations=[1, 4],
    ).eval()


def test_a_block_is_a_dilated_convolution():
    block, x = DilatedBlock(5, 3), torch.randn(2, 20, 5)
    kernel = block.taps.weight.view(5, 3, 5).transpose(1, 2)
    convolved = F.conv1d(block.norm(x).mT, kernel, block.taps.bias, padding=3, dilation=3).mT
    torch.testing.assert_close(block(x), x + block.mix(convolved.relu()))


def test_chunks_join_exactly(network, device):
    network = network.double().to(device)
    levels = (10 * torch.randn(503, 96, dtype=torch.float64) - 50).to(device)
    whole = network.activations(levels, find_tala("adi"))
    network.chunk_frames = 70
    chunked = network.activations(levels, find_tala("adi"))
    torch.testing.assert_close(chunked.events, whole.events, atol=1e-7, rtol=0)
    torch.testing.assert_close(chunked.positions, whole.positions, atol=1e-6, rtol=0)


def test_the_default_view_is_over_fifteen_seconds_each_way():
    network = CompactNetwork(features=FEATURES, talas=[], fine_channels=8, coarse_channels=16).double()
    levels = (10 * torch.randn(1, 2000, 96, dtype=torch.float64) - 50).requires_grad_()
    network(levels, torch.tensor([0])).events[0, 1000, 1].backward()
    seen = levels.grad[0].abs().sum(1).nonzero()[:, 0] - 1000
    assert min(-seen.min(), seen.max()) > 15 * 50 and seen.abs().max() <= network.reach


def test_positions_are_given_only_for_talas_that_it_can_count(network):
    levels = 10 * torch.randn(41, 96) - 50
    positions = network.activations(levels, find_tala("adi")).positions
    assert positions.shape == (41, 8)
    torch.testing.assert_close(positions.exp().sum(1), torch.ones(41))
    unknown = network.activations(levels, find_tala("3+2+2"))
    assert unknown.positions is None
    assert torch.equal(unknown.events, network.activations(levels, None).events)
    assert network.activations(levels, find_tala("sankirna-dhruva")).positions is None


def test_the_input_does_not_depend_on_gain(network):
    samples = torch.randn(16000) * torch.linspace(0, 0.3, 16000)
    torch.testing.assert_close(network.analyse(samples / 1000), network.analyse(samples), atol=0.01, rtol=0)


def test_silence_stays_silent(network):
    assert (network.analyse(torch.zeros(16000)) == -100).all()
