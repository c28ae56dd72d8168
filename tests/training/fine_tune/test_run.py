import csv
import json
import re
import shutil
from dataclasses import asdict

import pytest
from omegaconf import OmegaConf

from avartan.cli.main import main
from avartan.compat import with_released_paths
from avartan.decoding.settings import DecoderSettings
from avartan.io.annotations import read_beats, write_beats
from avartan.networks.compact import CompactNetwork
from avartan.networks.weights import Weights, load_weights, save_weights
from avartan.resources import shipped_folder

TINY = "data.batches_per_epoch=2 model.batch_size=2 model.frames=200 max_concerts=1 trainer.accelerator=cpu"


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    """The feature cache, and small starting weights that recognise two talas."""
    folder = tmp_path_factory.mktemp("fine-tune")
    sizes = {"fine_channels": 8, "coarse_channels": 8, "dilations": [1]}
    network = CompactNetwork(talas=["adi", "tintal"], recognises=True, tala_shares=[0.4, 0.6], **sizes)
    save_weights(
        Weights(network, asdict(DecoderSettings(beat_threshold=0.123))), folder / "start.safetensors"
    )
    return folder


@pytest.fixture
def train(click_corpus, shared, tmp_path):
    (tmp_path / "mine" / "rupaka").mkdir(parents=True)

    def run(options, *, clips):
        for path in click_corpus.glob(f"[{clips}].*"):
            if not (tmp_path / "mine" / "rupaka" / path.name).exists():
                shutil.copy(path, tmp_path / "mine" / "rupaka")
        paths = f"corpus={tmp_path / 'mine'} run_dir={tmp_path / 'run'} data.cache_dir={shared / 'cache'}"
        return main(["train", *f"{paths} init_from={shared / 'start.safetensors'} {TINY} {options}".split()])

    return run


def splits(run):
    return {path.parent.name: json.loads(path.read_text()) for path in run.glob("*/clips.json")}


def scored(run):
    with (run / "scores.csv").open(newline="") as file:
        return [(row["method"], row["clips"]) for row in csv.DictReader(file)]


def test_two_recordings_are_scored_by_networks_not_trained_on_them(train, tmp_path, capfd):
    assert train("experiment=fine-tune", clips="01") == 0
    found = splits(run := tmp_path / "run")
    assert found["fold-0"]["train"] == found["fold-1"]["test"] != found["fold-0"]["test"]
    assert len(found["final"]["train"]) == 2
    assert scored(run) == [("before", "2"), ("after", "2")]
    assert OmegaConf.load(run / "config.yaml").study.models.shipped.path.endswith("start.safetensors")
    percents = [int(each) for each in re.findall(r"progress (\d+)%: .", capfd.readouterr().err)]
    assert percents == sorted(percents) and (percents[0], percents[-1]) == (0, 100) and len(set(percents)) > 5

    tuned = load_weights(run / "tuned.safetensors")
    assert tuned.network.recognises and tuned.network.talas == ("adi", "tintal", "rupaka")
    assert tuned.network.tala_shares[:2] == (0.4, 0.6) and tuned.decoder["beat_threshold"] == 0.123


def test_one_recording_is_cut_into_stretches(train, tmp_path):
    assert train("experiment=fine-tune", clips="0") == 0
    found = splits(run := tmp_path / "run")
    assert found["fold-0"]["train"] == found["fold-1"]["test"] != found["fold-0"]["test"]
    assert found["final"]["train"] == ["corpus/rupaka/0"]
    assert scored(run) == [("before", "2"), ("after", "2")]
    assert "only one piece" in (run / "held-out.txt").read_text()


def test_two_cycles_give_weights_and_no_scores(train, click_corpus, tmp_path):
    beats = read_beats(click_corpus / "0.beats")
    write_beats(tmp_path / "mine" / "rupaka" / "0.beats", beats.times[:7], beats.positions[:7])
    assert train("experiment=fine-tune", clips="0") == 0
    assert (tmp_path / "run" / "tuned.safetensors").exists() and not list(tmp_path.glob("run/*.csv"))
    assert "no scores" in (tmp_path / "run" / "held-out.txt").read_text()


def test_a_released_run_keeps_its_recipe(train, release, tmp_path, capfd):
    then = OmegaConf.load(release / "conf" / "experiment" / "fine-tune.yaml")
    kept = OmegaConf.load(shipped_folder("conf") / "experiment" / "fine-tune-v1.yaml")
    assert with_released_paths(OmegaConf.to_yaml(kept)) == OmegaConf.to_yaml(then)

    assert train("experiment=fine-tune-v1", clips="01") == 0
    assert "will not recognise the tala" in capfd.readouterr().err
    written = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("weights.safetensors")}
    assert train("experiment=fine-tune", clips="01") == 0
    assert len(written) == 3 and all(path.stat().st_mtime_ns == time for path, time in written.items())
