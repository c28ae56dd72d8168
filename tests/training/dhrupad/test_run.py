import csv
import json

import pytest
import torch
from pytorch_lightning import Trainer

import avartan
from avartan.cli.main import main
from avartan.corpora.datasets.dhrupad import read_dhrupad
from avartan.errors import UsageError
from avartan.networks.dhrupad.multi_filter import MultiFilterCNN
from avartan.training import LayModule
from avartan.training.dhrupad.data import LayData
from avartan.training.dhrupad.sources import SyntheticDhrupad
from avartan.training.dhrupad.validation import FoldEnsemble

QUICK = "trainer.max_epochs=1 trainer.accelerator=cpu model.batch_size=2"
QUICK += " data.batches_per_epoch=1 data.val_batches=2"


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dhrupad") / "corpus"
    assert main(["synth", "--dhrupad", "--count", "2", "--seconds", "150", "-o", str(folder)]) == 0
    return folder


def train(tmp_path, options):
    return main(
        [
            "train",
            *f"run_dir={tmp_path / 'run'} data.cache_dir={tmp_path / 'cache'} {QUICK} {options}".split(),
        ]
    )


def test_cross_validation_ends_in_the_papers_tables(corpus, tmp_path, capsys):
    options = f"experiment=dhrupad model=lay-cnn-1a corpus={corpus} data.fold_count=2"
    options += " model.network.shared=true"
    assert train(tmp_path, f"{options} data.folds=section") == 0
    run = tmp_path / "run"
    methods = [row["method"] for row in csv.DictReader((run / "labels.csv").read_text().splitlines())]
    assert methods == ["default", "seg1", "seg1+", "seg2", "seg2+"]
    assert (run / "confusion-windows-vocal.csv").exists() and (
        run / "vocal" / "fold-1" / "config.yaml"
    ).exists()
    performances = read_dhrupad(corpus)
    labels = {label for performance in performances for label in performance.sections}
    assert set(json.loads((run / "folds.json").read_text())["mix"]) == labels
    found = avartan.segment(performances[0].audio, model=run)
    assert {section.pakhawaj for section in found.sections} <= {0, 1, 2, 4, 8, 16}

    assert train(tmp_path, f"{options} data.folds=concert") == 2
    assert "data.folds=section" in capsys.readouterr().err


def test_fine_tuning_on_rendered_audio_starts_from_the_shipped_network(tmp_path):
    sizes = "max_concerts=2 data.sources.rendered.seconds.val=30 data.val_batches=8"
    options = f"model=lay-periodic data=dhrupad-rendered {sizes} model.roles=[pakhawaj] init_from=shipped"
    assert train(tmp_path, f"{options} model.optimiser.lr=0") == 0
    assert json.loads((tmp_path / "run" / "scores.json").read_text())["val/pakhawaj"] > 50


def test_windows_that_would_leak_are_refused(corpus, tmp_path, capsys):
    assert train(tmp_path, f"experiment=dhrupad model=lay-periodic corpus={corpus}") == 2
    assert "would leak" in capsys.readouterr().err


def test_each_step_is_judged_by_the_network_of_its_fold(corpus):
    class Recording:
        performance = read_dhrupad(corpus)[0]

    networks = {fold: MultiFilterCNN(role="mix", classes=[1, 2], widths=[4]).eval() for fold in (0, 1)}
    for fold, network in networks.items():
        network.head[-1].bias.data[fold] = 100
    sections = Recording.performance.sections
    folds = {label: number % 2 for number, label in enumerate(sections)}
    best = FoldEnsemble(networks, folds).evidence(Recording, torch.zeros(15001, 40)).best
    assert all(best[round(2 * s.start) + 1] == 1 + folds[label] for label, s in sections.items())


@pytest.mark.filterwarnings("ignore:.*does not have many workers")
def test_ones_own_trainer_and_load_from_checkpoint(tmp_path):
    network = MultiFilterCNN(role="pakhawaj", classes=[1, 2, 4, 8, 16], widths=[4]).eval()
    source = SyntheticDhrupad(concerts={"train": 1, "val": 1}, seconds={"train": 30, "val": 30})
    data = LayData({"own": source}, cache_dir=tmp_path, batch_size=2, batches_per_epoch=2, val_batches=1)
    trainer = Trainer(accelerator="cpu", max_epochs=1, default_root_dir=tmp_path, logger=False)
    trainer.fit(LayModule(network), data.loaders(network))
    assert network.trunk[0].num_batches_tracked == 2 and trainer.callback_metrics["val/loss"] > 0

    path, spectrogram = trainer.checkpoint_callback.best_model_path, torch.randn(1, 400, 40)
    loaded = LayModule.load_from_checkpoint(path).eval()
    assert torch.equal(loaded(spectrogram), network.eval()(spectrogram))

    # A version-1 checkpoint does not describe its network, but the weights in its run folder do.
    checkpoint = torch.load(path, weights_only=True) | {"avartan_version": 1}
    del checkpoint["avartan_module"]
    torch.save(checkpoint, path)
    with pytest.raises(UsageError, match="pass an instance"):
        LayModule.load_from_checkpoint(path)
    loaded.save_weights(tmp_path / "weights.safetensors")
    assert torch.equal(LayModule.load_from_checkpoint(path).eval()(spectrogram), loaded(spectrogram))
