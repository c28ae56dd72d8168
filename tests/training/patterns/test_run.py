import json
from dataclasses import asdict

import pytest
from omegaconf import OmegaConf

from avartan.cli.main import main
from avartan.decoding.pointer.fit_file import load_fit
from avartan.features.flux import FluxSettings
from avartan.resources import shipped_folder
from avartan.training.patterns.fitting import FitSettings


@pytest.fixture
def fit(click_corpus, tmp_path):
    def run(options):
        common = f"corpus={click_corpus} run_dir={tmp_path / 'run'} data.cache_dir={tmp_path / 'cache'}"
        return main(["train", *f"{common} {options}".split()])

    return run


def test_a_flux_tracker_fits_patterns_that_track(fit, click_corpus, tmp_path):
    assert fit("tracker=hmm-s tracker.settings.grid.tempo_change=0.011") == 0
    scores = json.loads((tmp_path / "run" / "scores.json").read_text())
    assert (
        min(scores[f"{split}/corpus/{name}_f"] for split in ("val", "test") for name in ("beat", "sam")) > 90
    )
    assert load_fit(tmp_path / "run" / "patterns.safetensors").decoder == {"grid": {"tempo_change": 0.011}}
    assert OmegaConf.load(tmp_path / "run" / "config.yaml").data.sources.corpus.path == str(click_corpus)


def test_a_sweep_fits_one_pattern_for_gmm_bt(fit, tmp_path):
    assert fit("-m tracker=gmm-bt,hmm-0 test=false") == 0
    fits = [load_fit(tmp_path / "run" / job / "patterns.safetensors") for job in "01"]
    assert [len(found.talas["rupaka"].spans["cycle"].transitions) for found in fits] == [1, 2]
    assert "test/score" not in json.loads((tmp_path / "run" / "0" / "scores.json").read_text())


def test_rendered_concerts_are_a_source(fit, tmp_path):
    sources = "data.sources.carnatic=null data.sources.gtzan=null +data.sources.concerts.weight=0"
    assert fit(f"data=patterns max_concerts=1 tracker=gmm-bt {sources}") == 0
    assert len(load_fit(tmp_path / "run" / "patterns.safetensors").talas) == 1


def test_networks_and_patterns_keep_out_of_each_others_folders(fit, tmp_path, capsys):
    assert fit("tracker=gmm-bt") == 0
    assert fit("experiment=debug") == 2
    (tmp_path / "run" / "checkpoints").mkdir()
    assert fit("tracker=gmm-bt") == 2
    *_, first, second = capsys.readouterr().err.splitlines()
    assert "holds fitted patterns" in first and "holds a network's run" in second


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("model=patterns", "tracker=gmm-bt|hmm-0"),
        ("tracker=hmm-0 model.fit.patterns=0", "patterns must be a whole number"),
        ("tracker=hmm-0 +model.features.typo=1", "typo"),
        ("tracker=ampf-0 +tracker.settings.filter.typo=1", "typo"),
        ("tracker=hmm-0 init_from=shipped", "init_from"),
        ("tracker=hmm-0 data=[folder,unlabelled]", "labelled by a network"),
    ],
)
def test_mistakes_get_one_line(fit, capsys, options, cause):
    assert fit(options) == 2
    (line,) = capsys.readouterr().err.strip().splitlines()
    assert cause in line


def test_the_config_lists_the_defaults():
    config = OmegaConf.load(shipped_folder("conf") / "model" / "patterns.yaml")
    assert config == {"features": asdict(FluxSettings()), "fit": asdict(FitSettings())}
