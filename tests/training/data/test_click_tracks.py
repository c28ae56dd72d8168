"""What `avartan track --format clicks` leaves in a folder is no recording."""

import shutil

import pytest

from avartan import Rhythm, export
from avartan.cli.main import main
from avartan.corpora import read_corpus
from avartan.networks.weights import load_weights, shipped_weights
from avartan.training.data.feature_cache import FeatureCache
from avartan.training.data.pseudo_labels import PseudoLabelSource


@pytest.fixture
def folder(click_corpus, tmp_path):
    """A recording, its click track, and a recording that is only named like one."""
    (folder := tmp_path / "audio").mkdir()
    for name in ("a", "mine.clicks"):
        shutil.copy(click_corpus / "0.wav", folder / f"{name}.wav")
        shutil.copy(click_corpus / "0.beats", folder / f"{name}.beats")
    export(Rhythm([0.5, 1], [1, 2], [], 8), "clicks", audio=folder / "a.wav", folder=folder)
    assert (folder / "a.clicks.wav").exists()
    return folder


def test_pseudo_labelling(folder, tmp_path):
    cache = FeatureCache(tmp_path / "cache", load_weights(shipped_weights()).network)
    source = PseudoLabelSource(str(folder), ["rupaka"], min_agreement=-100)
    assert [recording.name for recording in source.recordings("train", cache)] == ["a", "mine.clicks"]


def test_prediction(folder, tmp_path):
    options = ["experiment=predict", "predict.tala=rupaka", "trainer.accelerator=cpu"]
    assert main(["train", *options, f"corpus={folder}", f"run_dir={tmp_path / 'run'}"]) == 0
    assert sorted(path.stem for path in tmp_path.glob("run/tracks/*.json")) == ["a", "mine.clicks"]


def test_a_corpus(folder, caplog):
    assert [clip.name for clip in read_corpus(folder)] == ["a", "mine.clicks"]
    assert "left out" not in caplog.text
