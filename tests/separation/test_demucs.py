import sys
from pathlib import Path
from urllib.error import URLError

import numpy as np
import pytest
import torch
from safetensors.torch import save_file
from torchaudio.models import HDemucs
from torchaudio.pipelines import HDEMUCS_HIGH_MUSDB_PLUS

from avartan.errors import UsageError
from avartan.separation import load_separator
from avartan.separation.demucs import HUB_KEY

MIX = np.random.default_rng(0).normal(0, 0.1, 44_100).astype(np.float32)


def small(**size):
    torch.manual_seed(0)
    return HDemucs(["drums", "bass", "other", "vocals"], channels=4, **size).eval()


@pytest.fixture(autouse=True)
def hub(tmp_path, monkeypatch):
    def offline(*args, **options):
        raise URLError("no network")

    monkeypatch.setattr(torch.hub, "get_dir", lambda: str(tmp_path / "hub"))
    monkeypatch.setattr(torch.hub, "download_url_to_file", offline)
    return tmp_path / "hub"


@pytest.mark.parametrize(
    ("nfft", "depth", "rate", "name"),
    [(4096, 6, 44_100, "a.pt"), (2048, 6, 16_000, "a.safetensors"), (1024, 5, 8_000, "a.th")],
)
def test_the_stems_are_those_of_the_network(tmp_path, device, nfft, depth, rate, name):
    network, path = small(nfft=nfft, depth=depth), tmp_path / name
    (save_file if name.endswith("tensors") else torch.save)(network.state_dict(), path)
    mix = MIX / np.abs(MIX).max()
    stems = load_separator(f"demucs:{path}", device=device).separate(mix, rate)
    with torch.no_grad():
        drums, bass, other, vocals = network(torch.from_numpy(np.stack([mix, mix]))[None])[0].mean(dim=1)
    np.testing.assert_allclose(stems.vocals, vocals, atol=1e-3)
    np.testing.assert_allclose(stems.accompaniment, drums + bass + other, atol=1e-3)


@pytest.mark.parametrize("length", [1, 25 * 11_025 + 1])
def test_any_length_at_another_rate(tmp_path, length):
    torch.save(small(nfft=1024, depth=5).state_dict(), tmp_path / "a.pt")
    stems = np.array(load_separator(f"demucs:{tmp_path / 'a.pt'}").separate(np.resize(MIX, length), 11_025))
    assert stems.shape == (2, length) and np.isfinite(stems).all() and stems[:, -1].all()


def test_the_hub_is_asked_once_for_torchaudios_file(hub, monkeypatch):
    assert HDEMUCS_HIGH_MUSDB_PLUS._model_path == HUB_KEY
    with pytest.raises(UsageError, match=r"cannot download .*no network.* demucs:FILE"):
        load_separator("demucs").separate(MIX, 44_100)
    asked = []

    def download(url, path, **options):
        asked.append((url, Path(path)))
        torch.save(small().state_dict(), path)

    monkeypatch.setattr(torch.hub, "download_url_to_file", download)
    first, second = (load_separator("demucs").separate(MIX, 44_100) for _ in range(2))
    np.testing.assert_array_equal(first, second)
    assert asked == [(f"https://download.pytorch.org/torchaudio/{HUB_KEY}", hub / "torchaudio" / HUB_KEY)]


def test_bad_weights_are_refused_and_differ_in_identity(tmp_path):
    path = tmp_path / "a.pt"
    with pytest.raises(UsageError, match="no such weights file"):
        load_separator(f"demucs:{path}")
    identities = set()
    for write, message in [
        (lambda: path.write_text("some text"), "damaged, or not a file of tensors"),
        (lambda: path.write_text(""), "damaged, or not a file of tensors"),
        (lambda: torch.save(torch.nn.Linear(1, 1), path), "not a file of tensors alone"),
        (lambda: torch.save({"weight": torch.ones(1)}, path), "not the weights of torchaudio's HDemucs"),
    ]:
        write()
        separator = load_separator(f"demucs:{path}")
        identities.add(separator.identity)
        with pytest.raises(UsageError, match=message):
            separator.separate(MIX, 44_100)
    assert len(identities) == 4


def test_without_torchaudio_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "torchaudio.models", None)
    with pytest.raises(UsageError, match=r'pip install .*"torchaudio>='):
        load_separator("demucs").separate(MIX, 44_100)
