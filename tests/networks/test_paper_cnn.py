import pytest
import torch

from avartan.features.spectrogram import FeatureSettings
from avartan.networks.paper_cnn import PaperCNN, convolve_by_blocks, pad_edges
from avartan.tala import find_tala


@pytest.fixture
def network():
    torch.manual_seed(0)
    network = PaperCNN(features=FeatureSettings(), talas=["adi", "rupaka"], hidden=8).eval()
    torch.nn.init.normal_(network.dense_tala)
    return network


def test_has_the_papers_layers():
    with torch.device("meta"):
        network = PaperCNN(features=FeatureSettings(), talas=list("abcdefgh"))
    shapes = {name: tuple(value.shape) for name, value in network.named_parameters() if "bias" not in name}
    assert shapes == {
        "first.weight": (32, 1, 8, 6),
        "second.weight": (64, 32, 6, 3),
        "dense.weight": (512, 101_760),
        "dense_tala": (8, 512),
        "output.weight": (2, 512),
    }


def test_convolutional_form_equals_window_by_window(network, device):
    network = network.double().to(device)
    spectrogram = torch.randn(2, 501 + 10, 80, dtype=torch.float64, device=device)
    talas = torch.tensor([1, 2], device=device)
    windows = torch.stack([network.score_windows(spectrogram[:, k : k + 501], talas) for k in range(11)], 1)
    assert windows.std(1).min() > 1e-3
    torch.testing.assert_close(network(spectrogram, talas).events, windows)


@pytest.mark.parametrize(
    ("frames", "taps", "dilation"), [(1, 159, 3), (294, 159, 3), (700, 159, 3), (500, 7, 1)]
)
def test_block_spectra_equal_a_convolution_and_so_do_their_gradients(frames, taps, dilation, device):
    torch.manual_seed(frames)
    options = {"dtype": torch.float64, "device": device, "requires_grad": True}
    columns = torch.randn(2, frames + dilation * (taps - 1), 5, **options)
    kernel = torch.randn(4, 5, taps, **options)
    ours = convolve_by_blocks(columns, kernel, dilation=dilation)
    theirs = torch.nn.functional.conv1d(columns.mT, kernel, dilation=dilation).mT
    torch.testing.assert_close(ours, theirs)
    gradients = [torch.autograd.grad(each.square().sum(), (columns, kernel)) for each in (ours, theirs)]
    torch.testing.assert_close(*gradients)


def test_a_long_recording_equals_its_windows(network):
    spectrogram, tala = torch.randn(1, 900, 80), torch.tensor([1])
    frames = [0, 1, 293, 294, 399]
    windows = torch.cat([network.score_windows(spectrogram[:, k : k + 501], tala) for k in frames])
    assert windows.std(0).min() > 1e-3
    torch.testing.assert_close(network(spectrogram, tala).events[0, frames], windows)


def test_the_tala_matters(network):
    logits = network(torch.randn(1, 501, 80).expand(3, -1, -1), torch.tensor([0, 1, 2])).events[:, 0]
    assert torch.pdist(logits).min() > 1e-3


def test_chunks_join_exactly(network):
    spectrogram = network.compute_features(0.01 * torch.randn(22050))
    whole = network.activations(spectrogram, find_tala("adi"))
    network.chunk_frames = 25  # the last chunk is a single window
    assert whole.events.shape == (51, 2) and whole.positions is None
    torch.testing.assert_close(network.activations(spectrogram, find_tala("adi")).events, whole.events)


def test_abrupt_edges_are_padded_with_silence_and_soft_ones_with_themselves():
    soft = torch.linspace(-80, -56, 80)
    spectrogram = torch.stack(
        [torch.full((80,), -100.0), torch.full((80,), -30.0), soft, torch.full((80,), -100.0)]
    )
    padded = pad_edges(spectrogram, 250)
    assert torch.equal(padded[250:-250], spectrogram)
    for noise in (padded[:250] + 100, padded[-250:] - soft):
        assert 2.9 < noise.abs().max() <= 3.001
        assert noise.std() == pytest.approx(3**0.5, rel=0.03)


def test_each_band_is_normalised_over_the_data_set(network):
    recordings = [torch.randn(frames, 80) * torch.linspace(1, 9, 80) - frames for frames in (30, 70)]
    network.fit_normalisation(pad_edges(spectrogram, 250) for spectrogram in recordings)
    normalised = (torch.cat(recordings) - network.mean) / network.deviation
    torch.testing.assert_close(normalised.mean(0), torch.zeros(80), atol=1e-4, rtol=0)
    torch.testing.assert_close(normalised.std(0, correction=0), torch.ones(80))
