import csv
import json
import shutil
import signal
import subprocess
import sys
from dataclasses import asdict

import pytest
import torch
from hydra.core.config_store import ConfigStore
from omegaconf import OmegaConf

from avartan.cli.main import main
from avartan.decoding.pointer.fit_file import load_fit
from avartan.decoding.settings import DecoderSettings
from avartan.extras import install_line
from avartan.io.results import load_result
from avartan.networks.base import RhythmNetwork
from avartan.networks.weights import load_weights, shipped_weights
from avartan.pipelines.track import Tracker
from avartan.resources import shipped_folder
from avartan.training.beat.module import BeatModule
from avartan.training.runner import tune_decoder

# The command, killed outright halfway through a checkpoint of the second epoch of a sweep's second run.
KILLED = """
import io, os, signal, sys, torch
from avartan.cli.main import main

save, epochs = torch.save, []

def failing(checkpoint, file):
    epochs.append(checkpoint["epoch"])
    if epochs.count(0) == 6 and epochs[-1] == 1:  # a first epoch writes three times
        save(checkpoint, whole := io.BytesIO())
        file.write(whole.getvalue()[: whole.tell() // 2])
        file.flush()
        os.kill(os.getpid(), signal.SIGKILL)
    save(checkpoint, file)

torch.save = failing
main(sys.argv[1:])
"""


def table(folder):
    with (folder / "sweep.csv").open() as file:
        return list(csv.DictReader(file))


def calls_of(monkeypatch, owner, name):
    calls, real = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *args, **kwargs: calls.append(args) or real(*args, **kwargs))
    return calls


@pytest.fixture
def tune(click_corpus, tmp_path):
    def run(name, options, *, corpus=click_corpus):
        common = f"corpus={corpus} run_dir={tmp_path / name} data.cache_dir={tmp_path / 'cache'}"
        return main(["train", *f"{common} trainer.accelerator=cpu {options}".split()])

    return run


def test_debug_needs_no_corpus_and_a_sweep_makes_two_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["train", "experiment=debug", "-m", "seed=1,2"]) == 0
    (sweep,) = (tmp_path / "runs" / "debug").iterdir()
    rows = table(sweep)
    assert sorted(row["seed"] for row in rows) == ["1", "2"]
    assert float(rows[0]["val/score"]) >= float(rows[1]["val/score"])
    for row in rows:
        scores = json.loads((sweep / row["run"] / "scores.json").read_text())
        assert {name: float(row[name]) for name in scores} == pytest.approx(scores, abs=1e-4)
        assert load_weights(sweep / row["run"] / "weights.safetensors").network.talas == ("rupaka", "tintal")
    assert capsys.readouterr().err.count("Runs of the sweep") == 1
    assert main(["train", "experiment=debug", "tracker=gmm-bt", "run_dir=fit", "test=false"]) == 0
    assert set(load_fit(tmp_path / "fit" / "patterns.safetensors").talas) == {"rupaka", "tintal"}
    assert main(["train", "experiment=debug", "corpus=absent"]) == 1
    assert main(["train"]) == 2


def test_a_sweep_killed_while_it_writes_a_checkpoint_resumes(small, tmp_path, monkeypatch):
    options = ["train", *small, "export=last", "-m", "seed=1,2", f"run_dir={tmp_path / 'cut'}"]
    assert subprocess.run([sys.executable, "-c", KILLED, *options]).returncode == -signal.SIGKILL
    checkpoints = tmp_path / "cut" / "1" / "checkpoints"
    assert len(list(checkpoints.glob(".tmp-*"))) == 1

    steps = calls_of(monkeypatch, BeatModule, "training_step")
    assert main(options) == 0
    assert len(steps) == 3  # the second epoch of the second run
    assert sorted(path.name for path in checkpoints.iterdir()) == ["best.ckpt", "last.ckpt"]
    assert sorted(row["seed"] for row in table(tmp_path / "cut")) == ["1", "2"]
    assert main(["train", *small, "export=last", "seed=2", f"run_dir={tmp_path / 'whole'}"]) == 0
    resumed, whole = ((tmp_path / name / "weights.safetensors").read_bytes() for name in ("cut/1", "whole"))
    assert resumed == whole


def test_a_decoder_grid_runs_the_network_on_each_clip_once_and_exports_its_best(
    tune, click_corpus, tmp_path, monkeypatch
):
    corpus = shutil.copytree(click_corpus, tmp_path / "corpus")
    (corpus / "5.wav").write_bytes(b"the test clip, which must not be opened")
    passes = calls_of(monkeypatch, RhythmNetwork, "activations")
    grid = "experiment=decoder tracker=cnn-pp data.sources.corpus.val_pieces=[piece0] -m"
    assert tune("grid", f"{grid} tracker.settings.beat_threshold=0.99,0.1,0.98", corpus=corpus) == 0
    assert len(passes) == 2
    rows = table(tmp_path / "grid")
    assert rows[0]["run"] == "1" and float(rows[0]["val/score"]) > float(rows[1]["val/score"])
    assert not [name for name in rows[0] if name.startswith("test")]
    (exported,) = (tmp_path / "grid").rglob("*.safetensors")
    stored = asdict(DecoderSettings(**load_weights(shipped_weights()).decoder))
    assert asdict(Tracker(exported, "cpu").settings) == stored | {"beat_threshold": 0.1}

    # A narrower sweep in the same folder lists its own runs alone.
    assert tune("grid", f"{grid} tracker.settings.beat_threshold=0.99", corpus=corpus) == 0
    assert [row["run"] for row in table(tmp_path / "grid")] == ["0"]


def test_cached_activations_score_as_training_does(tune, small, tmp_path):
    assert main(["train", *small, f"run_dir={tmp_path / 'run'}", "test=false"]) == 0
    weights = tmp_path / "run" / "weights.safetensors"
    assert tune("again", f"experiment=decoder init_from={weights}") == 0
    trained, again = (json.loads((tmp_path / name / "scores.json").read_text()) for name in ("run", "again"))
    assert again == pytest.approx(trained)
    assert load_weights(tmp_path / "again" / "weights.safetensors").decoder == load_weights(weights).decoder
    assert tune("run", f"experiment=decoder init_from={weights}") == 2
    assert tune("other", f"experiment=decoder init_from={weights} tracker=hmm-0") == 2


def test_a_custom_networks_weights_are_tuned_and_predict(tune, click_corpus, tmp_path, capsys):
    custom = "model=custom model.network._target_=torch.nn.LazyLinear"
    options = "experiment=debug +model.network.out_features=2 model.frames=200 test=false"
    assert tune("run", f"{custom} {options}") == 0
    assert "not a setting" not in capsys.readouterr().err
    grid = (
        f"experiment=decoder init_from={tmp_path}/run/weights.safetensors -m tracker.settings.beat_bias=1,2"
    )
    tuned = tmp_path / "grid" / "weights.safetensors"
    predict = f"experiment=predict predict.model={tuned} predict.tala=rupaka"
    for name, options in [("grid", grid), ("tracked", predict)]:
        assert tune(name, options) == 2
        assert capsys.readouterr().err.splitlines()[-1].endswith(custom)
        assert tune(name, f"{options} {custom}") == 0
    tracker = Tracker(tuned, "cpu", network="torch.nn.LazyLinear")
    assert tracker.settings.beat_bias == float(table(tmp_path / "grid")[0]["tracker.settings.beat_bias"])
    expected = tracker.track(click_corpus / "0.wav", tala="rupaka").times
    assert load_result(tmp_path / "tracked" / "tracks" / "0.json").times == pytest.approx(expected, abs=1e-3)
    assert len(expected)


def test_the_settings_of_patterns_are_tuned_too(tune, tmp_path):
    assert tune("a", "experiment=decoder tracker=gmm-bt tracker.settings.silence_threshold=0.03") == 0
    assert load_fit(tmp_path / "a" / "patterns.safetensors").decoder["silence_threshold"] == 0.03


def test_optuna_resumes_from_its_finished_trials(tune, tmp_path, monkeypatch):
    search = "sweep=decoder-optuna hydra.sweeper.sampler.n_startup_trials=2 hydra.sweeper.n_trials="
    assert tune("a", f"{search}3") == 0
    first = table(tmp_path / "a")
    scored = calls_of(monkeypatch, tune_decoder, "score_activations")
    assert tune("a", f"{search}4") == 0
    rows = table(tmp_path / "a")
    assert len(scored) == 1 and len(rows) == 4 and all(row in rows for row in first)
    assert len({row["tracker.settings.beat_bias"] for row in rows}) == 4
    best = OmegaConf.load(tmp_path / "a" / "optimization_results.yaml")
    assert best.best_value == pytest.approx(float(rows[0]["val/score"]), abs=1e-4)
    bias = load_weights(tmp_path / "a" / "weights.safetensors").decoder["beat_bias"]
    assert bias == pytest.approx(float(rows[0]["tracker.settings.beat_bias"]), rel=1e-3)


def test_optuna_searches_over_training(small, tmp_path):
    options = f"sweep=training-optuna hydra.sweeper.n_trials=2 trainer.max_epochs=1 run_dir={tmp_path / 'a'}"
    assert main(["train", *small, *options.split()]) == 0
    rates = set()
    for row in table(tmp_path / "a"):
        state = torch.load(tmp_path / "a" / row["run"] / "checkpoints" / "last.ckpt", weights_only=True)
        rates.add(rate := state["optimizer_states"][0]["param_groups"][0]["initial_lr"])
        assert rate == pytest.approx(float(row["model.optimiser.lr"]), rel=1e-3) and "test/score" not in row
    assert len(rates) == 2


def test_a_sweep_that_fails_keeps_a_table_of_what_finished(tune, tmp_path, capsys):
    assert tune("a", "experiment=decoder -m tracker.settings.slip=0.1,5") == 2
    assert "slip must lie" in capsys.readouterr().err.splitlines()[-1]
    assert [row["run"] for row in table(tmp_path / "a")] == ["0"]


def test_the_decoder_experiment_lists_every_setting():
    listed = OmegaConf.to_object(OmegaConf.load(shipped_folder("conf") / "experiment" / "decoder.yaml"))
    blank = {
        name: dict.fromkeys(value) if isinstance(value, dict) else None
        for name, value in asdict(DecoderSettings()).items()
    }
    assert listed["tracker"]["settings"] == blank


@pytest.mark.parametrize(
    ("options", "group", "name", "extra"),
    [
        ("sweep=training-optuna", "sweeper", "optuna", "optuna"),
        ("-m hydra/launcher=slurm", "launcher", "submitit_slurm", "slurm"),
        ("-m hydra/launcher=submitit_local", "launcher", "submitit_local", "slurm"),
    ],
)
def test_a_missing_plugin_gets_an_install_hint(tune, monkeypatch, capsys, options, group, name, extra):
    assert tune("a", "--cfg job") == 0  # the plugins register themselves
    monkeypatch.delitem(ConfigStore.instance().repo["hydra"][group], f"{name}.yaml")
    if group == "sweeper":
        monkeypatch.delitem(ConfigStore.instance().repo["hydra"][group], "sampler")
    assert tune("a", options) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert line.endswith(install_line(extra))


@pytest.mark.skipif(bool(shutil.which("srun")), reason="it would submit a job")
def test_slurm_is_refused_where_there_is_none(tune, capsys):
    assert tune("a", "-m hydra/launcher=slurm") == 2
    assert "no Slurm" in capsys.readouterr().err.splitlines()[-1]
