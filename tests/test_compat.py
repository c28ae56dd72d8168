"""Programs, configs and weights of earlier releases still work."""

import json
import pickle
import re
import subprocess
import sys
from dataclasses import replace
from importlib import import_module
from pkgutil import resolve_name

import numpy as np
import pytest
import torch
from hydra.utils import get_object

import avartan
from avartan import compat
from avartan.activations import Activations
from avartan.features.spectrogram import FeatureSettings
from avartan.networks.base import Logits, RhythmNetwork
from avartan.networks.compact import CompactNetwork
from avartan.networks.weights import ARCHITECTURES, Weights, save_weights
from avartan.resources import shipped_folder
from avartan.tala import find_tala

PACKAGES = (
    "cli|corpora|decoding|descriptors|evaluation|features|io|networks|pipelines|report|separation|training"
)


def texts(release, *patterns):
    return "\n".join(path.read_text("utf-8") for each in patterns for path in release.glob(each))


@pytest.mark.parametrize("old", compat.MOVED)
def test_an_old_module_has_the_names_of_the_new_one(old):
    alias, new = import_module(f"avartan.{old}"), import_module(f"avartan.{compat.MOVED[old]}")
    own = [name for name, value in vars(new).items() if getattr(value, "__module__", None) == new.__name__]
    assert alias.__name__ == f"avartan.{old}"
    assert all(getattr(alias, name) is getattr(new, name) for name in own if not name.startswith("_"))


@pytest.mark.parametrize("old", [f"avartan.{name}" for name in compat.RENAMED])
def test_an_old_name_is_the_same_object_and_maps_both_ways(old):
    new = compat.current_name(old)
    assert get_object(old) is get_object(new)
    assert get_object(new).__module__ == new.rpartition(".")[0]
    assert compat.with_released_paths(f"_target_: {new}\n") == f"_target_: {old}\n"


def test_other_names_are_left_alone():
    for name in ("avartan", "avartan.track", "mynet.Tiny", "runs/avartan.training.loss.x"):
        assert compat.current_name(name) == name
    with pytest.raises(ModuleNotFoundError):
        import_module("avartan.training.lay.nothing")
    with pytest.raises(ImportError):
        from avartan.features.spectrogram import nothing  # noqa: F401


def test_an_old_path_imports_first_in_a_new_process():
    code = "from avartan.networks.lay.periodic import PeriodicNetwork as N; print(N.__module__)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.strip() == "avartan.networks.dhrupad.periodic"


def test_every_name_that_the_release_gave_resolves(release):
    text = texts(release, "README.md", "docs/*.md", "notebooks/*.ipynb", "conf/**/*.yaml")
    names = set(re.findall(r"\bavartan(?:\.\w+)+", text))
    names |= {f"avartan.{name}" for name in re.findall(rf"`((?:{PACKAGES})(?:\.\w+)+)[`(]", text)}
    for module, imported in re.findall(r"from (avartan[\w.]*) import ([\w, ]+)", text):
        names |= {f"{module}.{name.strip()}" for name in imported.split(",")}
    assert len(names) > 90
    assert all(resolve_name(name) is not None for name in sorted(names))


def test_every_released_config_choice_and_key_is_still_there(release):
    from omegaconf import OmegaConf

    for old in (release / "conf").rglob("*.yaml"):
        assert (shipped_folder("conf") / old.relative_to(release / "conf")).is_file()
    before, now = (OmegaConf.load(conf / "train.yaml") for conf in (release / "conf", shipped_folder("conf")))
    assert set(before) <= set(now)


def test_the_released_weights_give_the_beats_that_they_gave(release, tmp_path):
    from avartan.io.audio import write_audio
    from avartan.synthesis.concert import Renderer

    concert = Renderer(talas={"jhaptal": 1}, seconds=20, pulseless=0, sample_rate=16000).render(3)
    write_audio(audio := tmp_path / "concert.wav", concert.mix, 16000)
    command = [sys.executable, "-m", "avartan", "track", audio, "--tala", "jhaptal", "-o", tmp_path]
    subprocess.run(command, cwd=release / "src", capture_output=True, check=True)
    assert json.loads((tmp_path / "concert.json").read_text())["schema"] == 1
    before = avartan.load_result(tmp_path / "concert.json")
    now = avartan.track(audio, tala="jhaptal", model=release / "checkpoints" / "compact.safetensors")
    assert len(before.times) > 10 and now.positions.tolist() == before.positions.tolist()
    np.testing.assert_allclose(now.times, before.times, atol=0.01)


def test_the_releases_other_models_load(release):
    from avartan.decoding.pointer.fit_file import load_fit
    from avartan.networks.dhrupad.weights import load_lay_network
    from avartan.separation.builtin import BuiltinSeparator

    folder = release / "checkpoints"
    assert "adi" in load_fit(folder / "patterns.safetensors").talas
    assert BuiltinSeparator(weights=folder / "separator.safetensors").identity
    roles = {load_lay_network(path).role for path in folder.glob("lay-*.safetensors")}
    assert roles == {"mix", "pakhawaj", "tempo", "vocal"}


def test_old_field_names_are_taken_and_given():
    from avartan.decoding.request import Request

    from avartan.decoding.settings import DecoderSettings

    first, second = torch.zeros(3, 2), torch.ones(3, 4)
    activations = Activations(first, 50, levels=second)
    assert activations.spectrogram is activations.levels is second
    assert replace(activations, levels=None).spectrogram is None
    logits = Logits(events=first, identities=second)
    assert logits.tala_logits is logits.identities is second
    assert pickle.loads(pickle.dumps(logits)).identities.shape == (3, 4)
    talas = (find_tala("adi"),)
    options = Request(tala=find_tala("rupaka"), rivals=talas, settings=DecoderSettings())
    assert options.candidate_talas == options.rivals == talas


class ReleasedStyle(RhythmNetwork):
    """Spectral flux over two frames, written with the first release's names."""

    architecture = "released-style"
    margin = 1

    def __init__(self, *, features, talas):
        super().__init__(features=features, talas=talas)
        self.gain = torch.nn.Parameter(torch.tensor(0.5))
        self.reach = 2

    def analyse(self, samples):
        from avartan.features.spectrogram import spectrogram

        levels = spectrogram(samples, self.features)
        return torch.cat([levels[:1], levels, levels[-1:]])

    def forward(self, levels, tala_ids):
        flux = (levels[:, 2:] - levels[:, :-2]).clamp(min=0).mean(-1, keepdim=True)
        return Logits(events=(self.gain * flux - 5).expand(-1, -1, 2))


def test_a_released_subclass_tracks(tmp_path, monkeypatch):
    network = ReleasedStyle(features=FeatureSettings(), talas=[])
    assert (network.input_padding, network.receptive_field) == (1, 2)
    monkeypatch.setitem(ARCHITECTURES, network.architecture, ReleasedStyle)
    save_weights(Weights(network, {}), path := tmp_path / "weights.safetensors")
    clicks = np.random.default_rng(0).normal(0, 1e-4, 16000 * 10)
    clicks[8000::8000] = 1
    rhythm = avartan.track(clicks, sample_rate=16000, tala="rupaka", model=path)
    np.testing.assert_allclose(rhythm.times, np.arange(1, 20) / 2, atol=0.04)


def test_a_released_subclass_can_extend_a_built_in_network():
    class Louder(CompactNetwork):
        def analyse(self, samples):
            return super().analyse(samples) + 6

    samples, options = torch.rand(16000), {"features": FeatureSettings(), "talas": []}
    plain = CompactNetwork(**options)
    torch.testing.assert_close(Louder(**options).compute_features(samples), plain.analyse(samples) + 6)
    assert plain.reach == plain.receptive_field > 0
