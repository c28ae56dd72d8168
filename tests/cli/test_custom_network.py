import shlex
import sys
from pathlib import Path

import pytest

import avartan
from avartan.cli.main import main
from avartan.networks.custom import CustomNetwork
from avartan.networks.weights import Weights, save_weights

SOURCE = """
from torch import nn

class Tiny(nn.Module):
    def forward(self, spectrogram):
        return spectrogram[..., :2] - 1
"""


@pytest.fixture
def weights(drum_loop, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    Path("clinet.py").write_text(SOURCE)
    save_weights(Weights(CustomNetwork(__import__("clinet").Tiny()), {}), Path("tiny.safetensors"))
    yield "tiny.safetensors"
    del sys.modules["clinet"]


def test_the_class_reaches_track_evaluate_export_and_the_report(weights, capsys):
    track = f"track corpus/loop.wav --tala 4/4 --model {weights} --format json,html"
    for command in (track, f"evaluate corpus --model {weights}"):
        assert main(shlex.split(command)) == 2
        assert "--network clinet.Tiny" in capsys.readouterr().err
        assert main(shlex.split(f"{command} --network clinet.Tiny")) == 0
    assert f"--model {weights} --network clinet.Tiny" in Path("loop.html").read_text(encoding="utf-8")
    options = {"audio": "corpus/loop.wav", "model": weights, "network": "clinet.Tiny"}
    assert avartan.export(avartan.load_result("loop.json"), "activations", **options)[0].exists()
