import pytest
import torch

from avartan.errors import InputError, UsageError
from avartan.networks.dhrupad.multi_filter import MultiFilterCNN
from avartan.networks.dhrupad.periodic import PeriodicNetwork
from avartan.networks.dhrupad.weights import load_lay_network, save_lay_network
from avartan.networks.weights import load_weights, shipped_weights


def network(**options):
    torch.manual_seed(0)
    return PeriodicNetwork(role="vocal", classes=[0, 1, 2], fine_channels=8, channels=8, **options).eval()


SPECTROGRAM = 10 * torch.randn(6001, 40, generator=torch.Generator().manual_seed(0)) - 30


def test_scanning_in_blocks_changes_nothing(monkeypatch, device):
    net, spectrogram = network(hears_tempo=True).to(device), SPECTROGRAM.to(device)
    bpm = torch.linspace(40, 70, 120, device=device)
    whole = net(spectrogram[None, :6000:2], bpm[None])[0].log_softmax(1)
    monkeypatch.setattr("avartan.networks.dhrupad.periodic.SCAN_STEPS", 23)
    assert torch.allclose(net.scan(spectrogram, bpm), whole, atol=1e-4)


def test_a_tempo_of_zero_is_none():
    net = network(hears_tempo=True)
    assert torch.equal(net.scan(SPECTROGRAM, torch.zeros(120)), net.scan(SPECTROGRAM))
    assert not torch.allclose(net.scan(SPECTROGRAM, torch.full((120,), 40.0)), net.scan(SPECTROGRAM))


@pytest.mark.parametrize("frames", [1, 2, 51, 52, 333])
def test_any_length_and_silence_give_probabilities(frames):
    scores = network().scan(torch.full((frames, 40), -100.0))
    assert torch.allclose(scores.exp().sum(1), torch.ones(max(-(-(frames - 1) // 50), 1)))


@pytest.mark.parametrize(
    "make", [network, lambda: MultiFilterCNN(role="tempo", classes=[50, 51], widths=[4])]
)
def test_a_saved_network_comes_back_the_same(make, tmp_path):
    saved = make().eval()
    save_lay_network(saved, tmp_path / "net.safetensors")
    loaded = load_lay_network(tmp_path / "net.safetensors")
    assert (loaded.role, loaded.classes) == (saved.role, saved.classes)
    assert torch.equal(loaded.scan(SPECTROGRAM[:900]), saved.scan(SPECTROGRAM[:900]))


def test_one_kind_of_weights_is_not_taken_for_another(tmp_path):
    save_lay_network(network(), tmp_path / "net.safetensors")
    with pytest.raises(InputError, match="avartan segment --model"):
        load_weights(tmp_path / "net.safetensors")
    with pytest.raises(InputError, match="avartan track --model"):
        load_lay_network(shipped_weights())


@pytest.mark.parametrize("classes", [[1], [2, 1], [1, 1, 2], ["a", "b"], [-1, 2]])
def test_odd_classes_are_refused(classes):
    with pytest.raises(UsageError, match="rising numbers"):
        PeriodicNetwork(role="mix", classes=classes)
