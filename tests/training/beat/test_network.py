"""`avartan train` with a network from the current folder."""

import json
import shlex
import sys

import pytest

from avartan.cli.main import main
from avartan.networks.weights import load_weights

SOURCE = """
from torch import nn
from torch.nn import functional as F

from avartan.features.spectrogram import spectrogram
from avartan.networks.base import Logits, RhythmNetwork


class Tiny(nn.Module):
    def __init__(self, width=8, outputs=2):
        super().__init__()
        self.layers = nn.Sequential(
            nn.LazyConv1d(width, 5, padding=2), nn.BatchNorm1d(width), nn.ReLU(), nn.Conv1d(width, outputs, 1)
        )

    def forward(self, x):
        return self.layers(x.mT).mT


class Empty(nn.Module):
    def forward(self, x):
        return x[..., :2]


class Released(RhythmNetwork):
    margin = 2

    def __init__(self, *, features, talas):
        super().__init__(features=features, talas=talas)
        self.layer = nn.Conv1d(features.bands, 2, 5)

    def analyse(self, samples):
        return F.pad(spectrogram(samples, self.features), (0, 0, 2, 2))

    def forward(self, levels, tala_ids):
        return Logits(self.layer(levels.mT / 100).mT)
"""
TINY = "model=custom model.network._target_=mynet.Tiny"


@pytest.fixture
def train(click_corpus, tmp_path, monkeypatch):
    (tmp_path / "mynet.py").write_text(SOURCE)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [each for each in sys.path if each])  # as under the console script
    common = f"experiment=debug corpus={click_corpus} trainer.accelerator=cpu model.frames=200"
    yield lambda options: main(["train", *f"{common} {options}".split()])
    sys.modules.pop("mynet", None)


def test_a_plain_module_learns_and_the_last_line_tracks_with_it(train, click_corpus, tmp_path, capsys):
    options = "+model.network.width=24 model.features.bands=32 export_half=true model.optimiser.lr=0.03"
    assert train(f"{TINY} {options} data.batches_per_epoch=40 run_dir=a") == 0
    scores = json.loads((tmp_path / "a" / "scores.json").read_text())
    assert min(scores["test/corpus/beat_f"], scores["test/corpus/sam_f"]) > 90
    command = shlex.split(capsys.readouterr().err.splitlines()[-1].partition("avartan track RECORDING")[2])
    assert command[2:] == ["--network", "mynet.Tiny"]
    track = ["track", str(click_corpus / "5.wav"), "--tala", "rupaka"]
    assert main([*track, *command]) == 0
    assert main([*track, *command[:2]]) == 2
    assert "--network mynet.Tiny" in capsys.readouterr().err

    # The file fixes the width and the bands, and a config without the class cannot open it.
    stages = "+stages={one:{},two:{}} trainer.max_epochs=1 test=false"
    assert train(f"{TINY} +model.network.width=5 init_from={command[1]} {stages} run_dir=b") == 0
    assert "model.network.width has no effect" in capsys.readouterr().err
    network = load_weights(tmp_path / "b" / "two" / "weights.safetensors", network="mynet.Tiny").network
    assert (network.arguments, network.features.bands) == ({"width": 24}, 32)
    assert train(f"init_from={command[1]} run_dir=c") == 2
    assert "model=custom model.network._target_=mynet.Tiny" in capsys.readouterr().err


def test_a_sweep_varies_its_arguments(train, tmp_path):
    assert train(f"-m {TINY} +model.network.width=3,5 trainer.max_epochs=1 test=false run_dir=a") == 0
    for run, width in enumerate((3, 5)):
        weights = load_weights(tmp_path / "a" / str(run) / "weights.safetensors", network="mynet.Tiny")
        assert weights.network.module.layers[0].out_channels == width


def test_a_subclass_with_the_released_names_trains(train, tmp_path):
    assert train("model=custom model.network._target_=mynet.Released run_dir=a") == 0
    network = load_weights(tmp_path / "a" / "weights.safetensors", network="mynet.Released").network
    assert (network.talas, network.input_padding) == (("rupaka",), 2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("model=custom", "name the network's class"),
        ("model.network._target_=mynet.Tiny", "add model=custom"),
        ("model=custom model.network._target_=mynet.Empty", "no parameter to train"),
        (f"{TINY} +model.network.widht=3", "unexpected keyword argument 'widht'"),
        (f"{TINY} +model.network.outputs=3", "expected (3, 200, 2) but found (3, 200, 3)"),
        (f"{TINY} +model.network.width._target_=torch.nn.ReLU", "model.network.width has a _target_"),
        (f"{TINY} init_from=base", "mynet.Tiny cannot start from it"),
    ],
)
def test_a_mistake_gets_one_line_before_any_audio_is_read(train, options, message, tmp_path, capsys):
    assert train(f"{options} run_dir=a") == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not (tmp_path / ".cache").exists()
