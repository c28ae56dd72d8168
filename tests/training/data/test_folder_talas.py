import shutil

import pytest
from hydra import compose, initialize_config_dir
from hydra.utils import instantiate
from omegaconf import OmegaConf

from avartan.resources import shipped_folder
from avartan.training.data.folder_talas import settle_folder_talas
from avartan.training.runner.sweeps import recipe_of
from avartan.training.runner.validate_config import check_same_run

RELEASED = "data.sources.corpus.folder_talas=false"


@pytest.fixture
def corpus(click_corpus, tmp_path):
    def make(subfolder):
        root = tmp_path / f"with-{subfolder}"
        shutil.copytree(click_corpus, root / subfolder, ignore=shutil.ignore_patterns("index.csv"))
        return f"corpus={root}"

    return make


def settled(folder, *overrides):
    with initialize_config_dir(str(shipped_folder("conf")), version_base="1.3"):
        config = compose("train", ["run_dir=run", *overrides])
    settle_folder_talas(config, folder)
    return config


def begin(config, folder):
    (folder / "checkpoints").mkdir(parents=True)
    (folder / "checkpoints" / "last.ckpt").touch()
    OmegaConf.save(config, folder / "config.yaml", resolve=True)


def talas_of(config):
    return {clip.tala for clip in instantiate(config.data.sources.corpus, _convert_="all").clips("train")}


def test_a_new_run_takes_the_talas_and_is_not_a_released_trial(corpus, tmp_path):
    named, run = corpus("rupaka"), tmp_path / "run"
    config = settled(run, named)
    assert talas_of(config) == {"rupaka"}
    assert recipe_of(config) == recipe_of(settled(run, named, "data=folders"))
    assert recipe_of(config) != recipe_of(settled(run, named, RELEASED))
    begin(config, run)
    check_same_run(settled(run, named), run)


def test_a_released_trial_is_the_same_where_no_folder_names_a_tala(corpus, tmp_path):
    plain = corpus("concerts")
    assert recipe_of(settled(tmp_path, plain)) == recipe_of(settled(tmp_path, plain, RELEASED))


@pytest.mark.parametrize("trial", [".", "0"])
def test_a_released_run_or_sweep_resumes_as_it_began_and_says_so(corpus, trial, tmp_path, caplog):
    named, run = corpus("rupaka"), tmp_path / "run"
    begin(released := settled(run, named, RELEASED), run / trial)
    config = settled(run, named)
    assert "began without talas from folder names" in caplog.text
    assert talas_of(config) == {None} and recipe_of(config) == recipe_of(released)
    check_same_run(config, run / trial)
    assert talas_of(settled(run, corpus("rupakam"))) == {"rupaka"}  # another corpus of the same sweep


def test_a_run_that_names_no_corpus_is_the_released_one(tmp_path):
    debug = "experiment=debug"
    assert recipe_of(settled(tmp_path, debug)) == recipe_of(settled(tmp_path, debug, RELEASED))
