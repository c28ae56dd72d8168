import pytest
import torch
from torch.nn import functional as F

from avartan.features.spectrogram import FeatureSettings
from avartan.networks import compact
from avartan.networks.compact import CompactNetwork, DilatedBlock
from avartan.networks.weights import base_weights, load_weights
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


@pytest.mark.parametrize(("frames", "training"), [(20, True), (1100, True), (1100, False)])
def test_a_block_is_a_dilated_convolution(frames, training):
    block, x = DilatedBlock(5, 3), torch.randn(2, frames, 5)
    kernel = block.taps.weight.view(5, 3, 5).transpose(1, 2)
    convolved = F.conv1d(block.norm(x).mT, kernel, block.taps.bias, padding=3, dilation=3).mT
    with torch.set_grad_enabled(training):
        torch.testing.assert_close(block(x), x + block.mix(convolved.relu()))


@pytest.mark.parametrize("frames", [3, 481, 503, 504])
def test_chunks_join_exactly(network, device, frames, monkeypatch):
    network = network.double().to(device)
    spectrogram = (10 * torch.randn(frames, 96, dtype=torch.float64) - 50).to(device)
    whole = network(spectrogram[None], torch.tensor([network.tala_id("adi")], device=device))
    network.chunk_frames = 70
    monkeypatch.setattr(compact, "_FRONT_FRAMES", 40)
    chunked = network.activations(spectrogram, find_tala("adi"))
    torch.testing.assert_close(chunked.events, whole.events[0].sigmoid().float(), atol=1e-7, rtol=0)
    positions = whole.positions[0, :, :8].log_softmax(-1).float()
    torch.testing.assert_close(chunked.positions, positions, atol=1e-6, rtol=0)


def test_the_default_view_is_over_fifteen_seconds_each_way():
    network = CompactNetwork(features=FEATURES, talas=[], fine_channels=8, coarse_channels=16).double()
    spectrogram = (10 * torch.randn(1, 2000, 96, dtype=torch.float64) - 50).requires_grad_()
    network(spectrogram, torch.tensor([0])).events[0, 1000, 1].backward()
    seen = spectrogram.grad[0].abs().sum(1).nonzero()[:, 0] - 1000
    assert min(-seen.min(), seen.max()) > 15 * 50 and seen.abs().max() <= network.receptive_field


def test_positions_are_given_only_for_talas_that_it_can_count(network):
    spectrogram = 10 * torch.randn(41, 96) - 50
    positions = network.activations(spectrogram, find_tala("adi")).positions
    assert positions.shape == (41, 8)
    torch.testing.assert_close(positions.exp().sum(1), torch.ones(41))
    unknown = network.activations(spectrogram, find_tala("3+2+2"))
    assert unknown.positions is None
    assert torch.equal(unknown.events, network.activations(spectrogram, None).events)
    assert network.activations(spectrogram, find_tala("sankirna-dhruva")).positions is None


def test_the_input_does_not_depend_on_gain(network):
    samples = torch.randn(16000) * torch.linspace(0, 0.3, 16000)
    torch.testing.assert_close(
        network.compute_features(samples / 1000), network.compute_features(samples), atol=0.01, rtol=0
    )


def test_silence_stays_silent(network):
    assert (network.compute_features(torch.zeros(16000)) == -100).all()


def test_added_talas_leave_the_others_as_they_were():
    network = load_weights(base_weights()).network
    spectrogram = -50 + 10 * torch.randn(300, 96, generator=torch.Generator().manual_seed(0))
    before = network.activations(spectrogram, find_tala("tilwada"))
    network.add_talas(["addha", "sankirna-chapu"])
    for name in ("tilwada", "addha"):  # which starts from the first Hindustani tala of 16 beats
        torch.testing.assert_close(
            network.activations(spectrogram, find_tala(name)).positions, before.positions
        )
    assert network.recognise(spectrogram)[1].shape == (300, len(network.talas))
