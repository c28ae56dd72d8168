import pytest
import torch
from hydra import compose, initialize_config_dir
from hydra.utils import instantiate

from avartan.networks.dhrupad.multi_filter import MultiFilter, MultiFilterCNN
from avartan.resources import shipped_folder

RATIOS = [1, 2, 4, 8, 16]
TABLE_3 = {
    "lay-cnn-1a": 10_055,
    "lay-cnn-1b": 22_823,
    "lay-cnn": 44_231,
    "lay-cnn-2b": 125_351,
    "lay-cnn-3": 44_231,
    "lay-cnn-4": 299_591,
    "tempo-cnn": 3_236_503,
}


def small(**options):
    torch.manual_seed(0)
    return MultiFilterCNN(role="mix", classes=RATIOS, widths=(4, 9), filters=3, **options).eval()


def music(frames):
    return 10 * torch.randn(frames, 40, generator=torch.Generator().manual_seed(1)) - 30


@pytest.mark.parametrize(("model", "parameters"), TABLE_3.items())
def test_each_config_has_the_papers_size(model, parameters):
    with initialize_config_dir(str(shipped_folder("conf")), version_base="1.3"):
        config = compose("train", [f"model={model}"])
    network = instantiate(config.model.network, role="mix", classes=RATIOS, _convert_="all").eval()
    assert sum(parameter.numel() for parameter in network.parameters()) == parameters
    with torch.no_grad():
        assert network(music(400)[None]).shape == (1, 1, 5)
    early = [layer.p for layer in network.trunk if isinstance(layer, torch.nn.Dropout)]
    assert early == [0 if model in ("lay-cnn-3", "tempo-cnn") else 0.1] * 3


@pytest.mark.filterwarnings("ignore:Using padding='same'")
def test_the_fft_gives_plain_convolutions(device):
    module = MultiFilter(3, pool=1, widths=(4, 9, 96), filters=2, outputs=1, dropout=0).to(device)
    x = torch.randn(2, 3, 4, 161, device=device)
    plain = [torch.nn.functional.conv2d(x, b.weight, b.bias, padding="same") for b in module.branches]
    assert torch.allclose(module.filtered(x), torch.cat(plain, 1), atol=1e-3)


def test_a_window_is_scaled_on_its_own_and_silence_is_safe():
    network, window = small(), music(400)[None]
    assert torch.allclose(network(window), network(window + 17), atol=1e-5)
    assert network(torch.full((1, 400, 40), -100.0)).isfinite().all()


def test_a_window_is_stamped_at_its_centre():
    network, spectrogram = small(shared=False), music(3001)
    scores = network.scan(spectrogram)
    assert len(scores) == 60
    # Step 30 is centred on 15.25 s, so its window starts at 11.25 s; the first ones stay inside.
    for step, start in {30: 562, 0: 0, 59: 1101}.items():
        expected = network(spectrogram[::2][None, start : start + 400])[0, 0].log_softmax(0)
        assert torch.allclose(scores[step], expected, atol=1e-5)


@pytest.mark.parametrize("options", [{}, {"pools": (5, 2)}])
def test_shared_convolutions_agree_with_window_by_window(options, device):
    spectrogram = music(2500).clamp(-45, -15).to(device)
    spectrogram[1200:] = spectrogram[1200:].clamp(max=-40)
    spectrogram[::20, 0] = -15  # every window then has the same scale
    with torch.no_grad():
        shared, exact = (small(shared=flag, **options).to(device).scan(spectrogram) for flag in (True, False))
    assert (shared - exact).abs().max() < 0.2 * (exact[0] - exact[-1]).abs().max()


@pytest.mark.parametrize("options", [{"pools": (5, 2)}, {"time_pooling": False}])
def test_scanning_in_blocks_changes_nothing(options, monkeypatch):
    whole = small(**options).scan(music(2500))
    monkeypatch.setattr("avartan.networks.dhrupad.multi_filter.SCAN_STEPS", 16)
    assert torch.allclose(small(**options).scan(music(2500)), whole, atol=1e-5)


def test_a_clip_shorter_than_the_window_is_repeated():
    assert small().scan(music(301)).shape == (6, 5)
