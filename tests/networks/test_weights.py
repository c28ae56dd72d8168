import json

import pytest
import torch
from safetensors import safe_open
from safetensors.torch import load_file, save_file

from avartan.errors import InputError
from avartan.features.spectrogram import FeatureSettings
from avartan.networks.compact import CompactNetwork
from avartan.networks.paper_cnn import PaperCNN
from avartan.networks.weights import Weights, load_weights, save_weights, shipped_weights
from avartan.pipelines.track import Tracker

FEATURES = FeatureSettings(8000, 256, 50, 36, 60, 3000)


def small_compact():
    return CompactNetwork(features=FEATURES, talas=["adi"], fine_channels=8, coarse_channels=8, dilations=[2])


@pytest.mark.parametrize(
    "build", [small_compact, lambda: PaperCNN(features=FEATURES, talas=["adi"], hidden=4)]
)
def test_a_file_holds_all_that_is_needed_to_run(build, tmp_path):
    network = build().eval()
    spectrogram, talas = 10 * torch.randn(1, 510, 36) - 50, torch.tensor([1])
    network.fit_normalisation(spectrogram)
    save_weights(Weights(network, {"beat_bias": 1.5}), tmp_path / "w.safetensors")
    loaded = load_weights(tmp_path / "w.safetensors")
    assert (loaded.network.features, loaded.network.talas) == (FEATURES, ("adi",))
    assert loaded.decoder == {"beat_bias": 1.5}
    assert torch.equal(loaded.network(spectrogram, talas).events, network(spectrogram, talas).events)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 5}, "newer Avartan"),
        ({"architecture": "os.system"}, "do not match"),
        ({"talas": []}, "do not match"),
    ],
)
def test_a_wrong_header_is_refused_in_one_line(change, cause, tmp_path):
    path = tmp_path / "w.safetensors"
    save_weights(Weights(small_compact(), {}), path)
    with safe_open(path, "pt") as file:
        header = json.loads(file.metadata()["avartan"])
    save_file(load_file(path), tmp_path / "bad.safetensors", {"avartan": json.dumps(header | change)})
    with pytest.raises(InputError, match=rf"^.*bad.safetensors: .*{cause}.*\Z"):
        load_weights(tmp_path / "bad.safetensors")


def test_pickles_and_foreign_files_are_refused(tmp_path):
    torch.save({"a": torch.ones(1)}, tmp_path / "model.pt")
    save_file({"a": torch.ones(1)}, tmp_path / "other.safetensors")
    for name, cause in [
        ("model.pt", "not a readable"),
        ("best.ckpt", "exports one"),
        ("other.safetensors", "not exported"),
        ("x", "no such"),
    ]:
        with pytest.raises(InputError, match=f"{name}: .*{cause}"):
            load_weights(tmp_path / name)


def test_the_shipped_weights_are_small():
    assert shipped_weights().stat().st_size < 5_000_000


def test_weights_of_format_1_open_and_track(tmp_path):
    features = {
        "sample_rate": 8000,
        "fft_size": 256,
        "fps": 50,
        "bands": 12,
        "min_hz": 80.0,
        "max_hz": 3000.0,
    }
    options = {"fine_channels": 8, "coarse_channels": 8, "dilations": [1], "longest_cycle": 16}
    network = CompactNetwork(features=FeatureSettings(**features), talas=["adi"], **options)
    header = {"version": 1, "architecture": "compact", "options": options, "features": features}
    header |= {"talas": ["adi"], "decoder": {"beat_bias": 0.7, "tempi": 60}}
    save_file(network.state_dict(), tmp_path / "old.safetensors", {"avartan": json.dumps(header)})
    tracker = Tracker(tmp_path / "old.safetensors", "cpu")
    assert (tracker.settings.beat_bias, tracker.settings.restart_cost) == (0.7, 0)
    assert all(
        torch.equal(value, tracker.network.state_dict()[key]) for key, value in network.state_dict().items()
    )
    assert len(tracker.track(torch.randn(16000), sample_rate=8000, tala="adi").sections) == 1
