import csv
import shutil
import sys

import pytest
from omegaconf import OmegaConf

from avartan.cli.main import main
from avartan.compat import with_released_paths
from avartan.corpora import read_corpus
from avartan.errors import InputError
from avartan.evaluation.corpus import evaluate_clip
from avartan.networks.paper_cnn import PaperCNN
from avartan.networks.weights import load_weights
from avartan.pipelines.track import Tracker
from avartan.training.study import scorer

TINY = "trainer.max_epochs=1 data.batches_per_epoch=2 model.batch_size=1 model.frames=200"
PAPER = f"experiment=holzapfel-grill split=given model.network.hidden=4 study.initialisations=2 {TINY}"
OTHERS = ("hmm-0", "hmm-s", "ampf-0", "ampf-m", "ampf-s", "ampf-e", "ampf-p", "ampf-g")
FLUX = "experiment=thesis study.repeats=1 study.conditions=[tala] study.reference=null " + " ".join(
    f"study.methods.{name}=null" for name in OTHERS
)


@pytest.fixture
def study(click_corpus, tmp_path):
    def run(options, *, corpus=click_corpus):
        paths = f"corpus={corpus} run_dir={tmp_path / 'run'} data.cache_dir={tmp_path / 'cache'}"
        return main(["train", *f"{paths} trainer.accelerator=cpu {options}".split()])

    return run


def table(folder, name):
    with (folder / "run" / f"{name}.csv").open(newline="") as file:
        return list(csv.DictReader(file))


def test_from_a_corpus_to_tables_and_weights_and_again(study, click_corpus, tmp_path, monkeypatch):
    run = tmp_path / "run"
    assert study(PAPER) == 0
    rows = table(tmp_path, "scores-by-clip")
    assert [(row["method"], row["condition"], row["clip"]) for row in rows] == [
        ("cnn-pp", "tala", "5"),
        ("gmm-bt", "tala", "5"),
        ("cnn-bt", "tala", "5"),
        ("cnn-bt", "tempo", "5"),
    ]
    assert float(rows[1]["sam F"]) > 90
    tracker = Tracker([run / "cnn.safetensors", run / "gmm.safetensors"], "cpu")
    (clip,) = read_corpus(click_corpus, split="test")
    for row in rows:
        (again,) = evaluate_clip(clip, tracker=tracker, methods=[row["method"]], known_tempo=row is rows[-1])
        assert float(row["beat F"]) == pytest.approx(again.scores.beat_f, abs=1e-3)
    networks = [row for row in table(tmp_path, "models") if row["model"] == "cnn"]
    best = max(networks, key=lambda row: float(row["val/score"]))
    files = [run / "fold-0" / "cnn" / f"seed-{row['seed']}" / "weights.safetensors" for row in networks]
    assert [file.read_bytes() == (run / "cnn.safetensors").read_bytes() for file in files] == [
        row is best for row in networks
    ]
    assert OmegaConf.load(run / "config.yaml").data.sources.corpus.path == str(click_corpus)

    finished = (run / "results.md").read_text()
    assert all(title in finished for title in ("By tala", "Paired t-tests", "Tempo hypotheses"))
    (run / "results.md").unlink()
    for stamp in run.rglob("finished.yaml"):  # as an earlier release wrote it
        stamp.write_text(with_released_paths(stamp.read_text()))
    monkeypatch.setattr(PaperCNN, "forward", None)  # nothing is trained or scored twice
    assert study(PAPER) == 0
    assert (run / "results.md").read_text() == finished
    assert study(f"{PAPER} model.optimiser.lr=0.5") == 2
    assert study(f"{PAPER} data.sources.corpus.test_pieces=[piece0]") == 2


def test_a_failure_scores_nothing_and_is_tried_again(study, tmp_path, monkeypatch):
    def fail_on_one(clip, **options):
        if clip.name == "2":
            raise InputError("no path fits")
        return evaluate_clip(clip, **options)

    with monkeypatch.context() as patch:
        patch.setattr(scorer, "evaluate_clip", fail_on_one)
        assert study(FLUX) == 0
    rows = table(tmp_path, "scores-by-clip")
    assert sorted(row["clip"] for row in rows) == list("012345")
    assert [(row["clip"], float(row["beat F"])) for row in rows if row["failed"] == "1"] == [("2", 0)]
    assert table(tmp_path, "scores")[0]["failed"] == "1"
    assert study(FLUX) == 0
    assert "failed" not in table(tmp_path, "scores")[0]


def test_corrected_annotations_and_models_of_other_clips_are_refused(study, click_corpus, tmp_path, capsys):
    corpus, options = shutil.copytree(click_corpus, tmp_path / "corpus"), FLUX
    assert study(options, corpus=corpus) == 0
    (corpus / "0.beats").write_text((corpus / "1.beats").read_text())
    assert study(options, corpus=corpus) == 2
    assert "other annotations" in capsys.readouterr().err
    assert study(f"{PAPER} +study.models.cnn.changes.data.sources.corpus.fold=1") == 2
    assert "not data.sources" in capsys.readouterr().err


def test_the_thesis_runs_on_a_corpus_s_own_split(study, tmp_path):
    assert study(f"{FLUX} split=given ~split.folds ~split.val") == 0
    assert [row["clip"] for row in table(tmp_path, "scores-by-clip")] == ["5"]


NETWORKS = """
from torch import nn

class Tiny(nn.Sequential):
    def __init__(self, width=4):
        super().__init__(nn.Linear(96, width), nn.ReLU(), nn.Linear(width, 2))

class Wrong(nn.Linear):
    def __init__(self):
        super().__init__(96, 3)
"""
OWN = f"+study=base split=given tracker=cnn-pp {TINY}"


@pytest.fixture
def study_networks(tmp_path, monkeypatch):
    (tmp_path / "study_networks.py").write_text(NETWORKS)
    monkeypatch.syspath_prepend(tmp_path)
    yield
    sys.modules.pop("study_networks", None)


def entry(name, model):
    return f" +study.models.{name}={model} +study.methods.{name}={{model:{name},method:cnn-pp}}"


def test_custom_networks_are_trained_and_their_files_scored(study, study_networks, tmp_path, capsys):
    options = f"{OWN} model=custom model.network._target_=study_networks.Tiny +model.network.width=3"
    options += entry("own", "{kind:network}") + entry("other", "{kind:network,network:study_networks.Tiny}")
    assert study(options) == 0
    for name, width in (("own", 3), ("other", 4)):
        weights = load_weights(tmp_path / "run" / f"{name}.safetensors", network="study_networks.Tiny")
        assert weights.network.module[0].out_features == width
    trained = table(tmp_path, "scores-by-clip")
    assert [row["failed"] for row in trained] == ["0", "0"]

    file = shutil.move(tmp_path / "run" / "own.safetensors", tmp_path)
    shutil.rmtree(tmp_path / "run")
    options = OWN + entry("own", f"{{kind:file,path:{file}}}")
    assert study(options) == 2
    assert "+study.models.own.network=study_networks.Tiny" in capsys.readouterr().err
    assert study(f"{options} +study.models.own.network=study_networks.Tiny") == 0
    assert table(tmp_path, "scores-by-clip") == trained[:1]


def test_a_custom_network_is_compared_with_a_built_in_one(study, study_networks, tmp_path, capsys):
    options = f"{OWN} model.network={{fine_channels:16,coarse_channels:16,dilations:[1]}}"
    options += entry("compact", "{kind:network}")
    assert study(options + entry("own", "{kind:network,network:study_networks.Wrong}")) == 2
    assert "Wrong" in capsys.readouterr().err and not list(tmp_path.glob("run/**/*.ckpt"))
    assert study(options + entry("own", "{kind:network,network:{_target_:study_networks.Tiny,width:5}}")) == 0
    assert [(row["method"], row["failed"]) for row in table(tmp_path, "scores-by-clip")] == [
        ("compact", "0"),
        ("own", "0"),
    ]
    assert load_weights(tmp_path / "run" / "compact.safetensors").network.architecture == "compact"
    own = load_weights(tmp_path / "run" / "own.safetensors", network="study_networks.Tiny")
    assert own.network.module[0].out_features == 5
