"""The modules under a user's own `Trainer`."""

import subprocess
import sys

import pytest
import torch
from pytorch_lightning import Trainer
from torch import nn

import avartan
from avartan import training
from avartan.cli.main import main
from avartan.errors import InputError, UsageError
from avartan.networks.weights import load_weights, shipped_weights
from avartan.training import BeatDataModule, BeatModule

pytestmark = pytest.mark.filterwarnings("ignore:.*(many workers|LeafSpec|but not used)")


class Tiny(nn.Module):
    def __init__(self, width=8):
        super().__init__()
        self.layers = nn.Sequential(nn.LazyConv1d(width, 5, padding=2), nn.ReLU(), nn.Conv1d(width, 2, 1))

    def forward(self, x):
        return self.layers(x.mT).mT


def fit(module, corpus, folder, *, batches):
    data = BeatDataModule(corpus, cache_dir=folder / "cache", frames=200, batches_per_epoch=batches)
    quiet = {"logger": False, "enable_progress_bar": False, "enable_model_summary": False}
    trainer = Trainer(max_epochs=1, accelerator="cpu", default_root_dir=folder, **quiet)
    trainer.fit(module, data)
    return trainer, data


def assert_same_tensors(first, second):
    torch.testing.assert_close(first.state_dict(), second.state_dict(), rtol=0, atol=0)


def test_a_plain_module_trains_loads_and_tracks(click_corpus, tmp_path):
    torch.manual_seed(0)
    module = BeatModule(Tiny(24))
    trainer, data = fit(module, click_corpus, tmp_path, batches=120)
    assert trainer.test(module, data, verbose=False)[0]["test/corpus/beat_f"] > 90
    spectrogram = module.network.standardise(torch.cat([each.read() for each in data.training_recordings()]))
    assert spectrogram.mean(0).abs().max() < 1e-3

    checkpoint = trainer.checkpoint_callback.best_model_path
    assert_same_tensors(BeatModule.load_from_checkpoint(checkpoint, network=Tiny(24)), module)
    with pytest.raises(UsageError, match="network="):
        BeatModule.load_from_checkpoint(checkpoint)
    with pytest.raises(UsageError, match="arguments="):
        module.save_weights(tmp_path / "w.safetensors")
    module.save_weights(tmp_path / "w.safetensors", arguments={"width": 24})
    rhythm = avartan.track(
        click_corpus / "5.wav", tala="rupaka", model=tmp_path / "w.safetensors", network=Tiny
    )
    assert abs(rhythm.times[:, None] - (0.3 + 0.52 * torch.arange(15).numpy())).min(0).max() < 0.07

    trainer.save_checkpoint(checkpoint)  # now with the arguments
    assert_same_tensors(BeatModule.load_from_checkpoint(checkpoint, network=Tiny), module)


def test_the_shipped_network_fine_tunes(click_corpus, tmp_path):
    module = BeatModule(load_weights(shipped_weights()).network)
    trainer, _ = fit(module, click_corpus, tmp_path, batches=1)
    loaded = BeatModule.load_from_checkpoint(trainer.checkpoint_callback.best_model_path)
    assert_same_tensors(loaded, module)
    assert loaded.loss.identity > 0 and loaded.network.recognises
    assert not torch.equal(loaded.network.events.bias, load_weights(shipped_weights()).network.events.bias)


def test_checkpoints_of_the_command_load_in_both_versions(small, tmp_path):
    options = ["export=last", "test=false", "model.optimiser.lr=0.002", "model.loss.sam_emphasis=3"]
    assert main(["train", *small, *options, f"run_dir={tmp_path / 'run'}"]) == 0
    path, weights = tmp_path / "run" / "checkpoints" / "last.ckpt", tmp_path / "run" / "weights.safetensors"
    module, exported = BeatModule.load_from_checkpoint(path), load_weights(weights).network
    assert_same_tensors(module.network, exported)
    assert (module.make_optimiser.keywords["lr"], module.loss.sam_emphasis) == (0.002, 3)
    assert BeatModule.load_from_checkpoint(path, method="cnn-pp").method == "cnn-pp"
    with pytest.raises(InputError, match="a checkpoint of 'BeatModule', not of SeparatorModule"):
        training.SeparatorModule.load_from_checkpoint(path)

    checkpoint = torch.load(path, weights_only=True) | {"avartan_version": 1}
    del checkpoint["avartan_module"]
    torch.save(checkpoint, path)
    assert_same_tensors(BeatModule.load_from_checkpoint(path).network, exported)
    weights.unlink()
    with pytest.raises(UsageError, match="pass an instance as network="):
        BeatModule.load_from_checkpoint(path)
    assert BeatModule.load_from_checkpoint(path, network=exported).network is exported
    torch.save(checkpoint | {"avartan_version": 3}, path)
    with pytest.raises(InputError, match="newer Avartan"):
        BeatModule.load_from_checkpoint(path)


def test_a_diverged_network_is_reported():
    network = BeatModule(Tiny()).network
    network.module.layers[2].bias.data.fill_(torch.nan)
    with pytest.raises(InputError, match="Tiny gives NaN"):
        network.activations(torch.zeros(10, 96), None)


def test_the_package_exports_lazily():
    assert all(getattr(training, name).__name__ == name for name in training.__all__)
    code = "import sys, avartan.training; assert not {'torch', 'pytorch_lightning', 'hydra'} & {*sys.modules}"
    subprocess.run([sys.executable, "-c", code], check=True)
