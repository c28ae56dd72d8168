import json
import pickle
import re
import sys

import pytest
import torch
from safetensors import safe_open
from safetensors.torch import load_file, save_file
from torch import nn

from avartan.errors import InputError, UsageError
from avartan.features.spectrogram import FeatureSettings
from avartan.networks.base import Logits, RhythmNetwork
from avartan.networks.compact import CompactNetwork
from avartan.networks.custom import CustomNetwork, import_network
from avartan.networks.weights import ARCHITECTURES, Weights, copy_weights, load_weights, save_weights
from avartan.pipelines.track import Tracker

FEATURES = FeatureSettings(8000, 256, 50, 12, 60, 3000)


class Awkward(nn.Module):
    """Has all that is hard to store: a lazy layer, integer buffers, tied weights, a lambda, weight_norm."""

    def __init__(self, width=4, dilation=1, note=None):
        super().__init__()
        self.note = note
        self.first, self.norm = nn.LazyLinear(width), nn.BatchNorm1d(width)
        convolution = nn.Conv1d(width, width, 3, padding="same", dilation=dilation)
        self.convolution = nn.utils.parametrizations.weight_norm(convolution)
        self.one, self.two, self.last = nn.Linear(width, width), nn.Linear(width, width), nn.Linear(width, 2)
        self.two.weight = self.one.weight
        self.squash = lambda x: x.tanh()

    def forward(self, x):
        return self.last(self.two(self.one(self.squash(self.convolution(self.norm(self.first(x).mT)).mT))))


class Applies(nn.Module):
    def __init__(self, function):
        super().__init__()
        self.function = function

    def forward(self, x):
        return self.function(x)


class Released(RhythmNetwork):
    """As the first release's manual had one written."""

    architecture = "released"
    margin = 1

    def __init__(self, *, features, talas):
        super().__init__(features=features, talas=talas)
        self.layer = nn.Linear(features.bands, 2)

    def analyse(self, samples):
        return samples

    def forward(self, levels, tala_ids):
        return Logits(self.layer(levels[:, 1:-1]))


def awkward(**arguments):
    return CustomNetwork.build(Awkward, arguments, FEATURES, 40)


def header_of(path):
    with safe_open(path, "pt") as file:
        return json.loads(file.metadata()["avartan"])


@pytest.fixture
def stored(tmp_path):
    network = awkward(width=6, note={"_target_": "torch.nn.ReLU"})
    network.fit_normalisation(spectrogram := 10 * torch.randn(2, 40, 12) - 50)
    network(spectrogram)  # moves the running statistics
    save_weights(Weights(network.eval(), {}), path := tmp_path / "w.safetensors")
    return network, path


@pytest.mark.parametrize("frames", [7, 40, 133])
def test_chunks_have_the_training_length_and_join_as_one_pass(frames, device):
    network, spectrogram = awkward(dilation=3).eval().to(device), torch.randn(frames, 12, device=device)
    whole = network.module(spectrogram[None])[0].sigmoid()
    lengths = set()
    network.module.register_forward_pre_hook(lambda _, inputs: lengths.add(inputs[0].shape[1]))
    events = network.activations(spectrogram, None).events
    assert (lengths, events.shape) == ({40}, (frames, 2))
    torch.testing.assert_close(events[:-3], whole[:-3])  # silence follows the end, and not zeros


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda x: x[..., :1], "expected (3, 40, 2) but found (3, 40, 1)"),
        (lambda x: x[..., :2].mT, "found (3, 2, 40)"),
        (lambda x: x[..., :2].squeeze(), "expected (1, 40, 2) but found (40, 2)"),
        (lambda x: (x[..., 0], x[..., 1]), "found a tuple"),
        (lambda x: x[..., :2].log(), "NaN"),
        (lambda x: x @ torch.ones(80, 2), "(batch, frames, bands) = (3, 40, 12): RuntimeError"),
        (lambda x: x.missing, "(test_custom.py, line"),
    ],
)
def test_a_faulty_module_is_refused_in_one_line(function, message):
    with pytest.raises(UsageError, match=rf"\A.*{re.escape(message)}.*\Z"):
        CustomNetwork(Applies(function), features=FEATURES, frames=40)


@pytest.mark.parametrize(
    ("path", "message"),
    [
        ("Tiny", "not of the form module.Class"),
        ("absent_net.Tiny", "no module absent_net is installed or in"),
        ("needy_net.Tiny", "No module named 'absent_package' (needy_net.py, line 2)"),
        ("torch.nn.Tiny", "defines no Tiny"),
        ("json.loads", "not a subclass of torch.nn.Module"),
    ],
)
def test_a_wrong_path_is_refused_in_one_line(path, message, tmp_path, monkeypatch):
    (tmp_path / "needy_net.py").write_text("\nimport absent_package\n")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [each for each in sys.path if each])
    with pytest.raises(UsageError, match=rf"\A.*{re.escape(message)}.*\Z"):
        import_network(path)


def test_weights_and_pickles_give_the_same_outputs(stored, tmp_path):
    (network, path), spectrogram = stored, 10 * torch.randn(1, 40, 12) - 50
    copy_weights(path, tmp_path / "copy.safetensors", decoder={"beat_bias": 1.0})
    copied = load_weights(tmp_path / "copy.safetensors", network=Awkward)
    assert copied.decoder == {"beat_bias": 1.0}
    assert copied.network.module.note == {"_target_": "torch.nn.ReLU"}  # passed on, and not instantiated
    instance = load_weights(path, network=Awkward(6)).network
    for other in (copied.network, instance, pickle.loads(pickle.dumps(network))):
        assert torch.equal(other(spectrogram).events, network(spectrogram).events)


@pytest.mark.parametrize(
    ("name", "shown"),
    [("own_net.Tiny", "own_net.Tiny"), ("a.B; echo\nhello", "MODULE.CLASS"), (3, "MODULE.CLASS")],
)
def test_a_file_never_imports_the_class_that_it_names(stored, name, shown, tmp_path, monkeypatch):
    (tmp_path / "own_net.py").write_text("")
    monkeypatch.syspath_prepend(tmp_path)
    header = header_of(stored[1]) | {"class": name}
    save_file(load_file(stored[1]), path := tmp_path / "named.safetensors", {"avartan": json.dumps(header)})
    with pytest.raises(UsageError, match=rf"\A.*named.safetensors: .*--network {shown} .*\Z"):
        load_weights(path)
    assert "own_net" not in sys.modules


@pytest.mark.parametrize("other", [nn.Linear, Released, Awkward(5)])
def test_another_class_is_refused_in_one_line(stored, other):
    with pytest.raises(InputError, match=r"\A.*w.safetensors: the weights do not match .*\Z"):
        load_weights(stored[1], network=other)


def test_built_in_weights_keep_their_format_and_take_no_class(tmp_path):
    save_weights(Weights(CompactNetwork(dilations=[1]), {}), path := tmp_path / "w.safetensors")
    assert header_of(path)["version"] == 3 and "class" not in header_of(path)
    with pytest.raises(UsageError, match="built-in compact network: leave out --network"):
        load_weights(path, network=Awkward)


def test_a_value_beyond_16_bits_is_not_stored_as_infinity(stored, tmp_path):
    stored[0].module.norm.running_var.fill_(1e6)
    with pytest.raises(UsageError, match="running_var is too large"):
        save_weights(Weights(stored[0], {}), tmp_path / "half.safetensors", half=True)


def test_the_arguments_of_an_instance_are_recorded_only_if_they_rebuild_it():
    assert CustomNetwork(Awkward(note="kept")).arguments == {"note": "kept"}
    network = CustomNetwork(Awkward(dilation=2))  # the same tensors as with the default
    assert network.arguments is None
    with pytest.raises(UsageError, match="does not rebuild"):
        network.set_arguments({"dilation": 3})
    network.set_arguments({"dilation": 2})
    assert network.options["arguments"] == {"dilation": 2}


def test_a_subclass_loads_by_its_class_or_once_it_is_listed(tmp_path, monkeypatch):
    network = Released(features=FEATURES, talas=["adi"])
    save_weights(Weights(network, {}), path := tmp_path / "w.safetensors")
    with pytest.raises(UsageError, match=r"--network \S*Released"):
        load_weights(path)
    named = load_weights(path, network=Released).network
    monkeypatch.setitem(ARCHITECTURES, "released", Released)
    for loaded in (named, load_weights(path).network):
        assert torch.equal(loaded.layer.weight, network.layer.weight)
        assert len(loaded.activations(torch.randn(12, 12), None).events) == 10


def test_the_training_length_comes_back_with_the_state_dict():
    trained, original = awkward(), awkward()
    trained.set_frames(60)
    original.load_state_dict(trained.state_dict())
    assert (original.options["frames"], original.receptive_field) == (60, 15)


@pytest.mark.parametrize(
    ("last", "expected"),
    [(lambda x: x, False), (lambda x: x.mT.sigmoid().mT, True), (lambda x: x.softmax(-1), True)],
)
def test_a_final_sigmoid_is_noticed(last, expected):
    module = nn.Sequential(nn.Linear(12, 4), nn.Sigmoid(), nn.Linear(4, 2), Applies(last))
    assert CustomNetwork(module, features=FEATURES, frames=20).ends_in_probabilities() == expected


class Lookalike(Awkward):
    pass


def test_another_class_and_a_second_file_are_warned_of(tmp_path, caplog):
    first, second = tmp_path / "a.safetensors", tmp_path / "b.safetensors"
    for path in (first, second):
        save_weights(Weights(CustomNetwork.build(Awkward, {}, FEATURES, 20), {}), path)
    Tracker(first, network=Awkward)
    assert not caplog.text
    Tracker([first, second], network=Lookalike)
    assert "a.safetensors is not used" in caplog.text and re.search("Awkward, not .*Lookalike", caplog.text)
    with pytest.raises(UsageError, match="give its weights with model="):
        Tracker(network=Awkward)
    with pytest.raises(UsageError, match="save_weights"):
        Tracker(Awkward())
