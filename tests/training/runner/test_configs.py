"""Every file in conf/ is composed, and what it describes is built, short of reading any data."""

import pytest
import torch
from hydra import compose, initialize_config_dir
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.utils import get_class, get_method, instantiate
from omegaconf import OmegaConf

from avartan.corpora.splits import Splitter
from avartan.decoding.methods import find_method
from avartan.decoding.settings import DecoderSettings
from avartan.features.flux import FluxSettings
from avartan.resources import shipped_folder
from avartan.training.beat.network import build_network
from avartan.training.engine.trainer import Trainers
from avartan.training.patterns.data import FluxData
from avartan.training.patterns.fitting import FitSettings
from avartan.training.runner.validate_config import check_config, fits_patterns
from avartan.training.study.models import model_config
from avartan.training.study.plan import read_plan

CONF = shipped_folder("conf")
CHOICES = [path.relative_to(CONF).with_suffix("") for path in sorted(CONF.glob("*/**/*.yaml"))]
GROUPS = {group for entry in OmegaConf.load(CONF / "train.yaml").defaults[1:] for group in entry}
# The separator and the Dhrupad networks each need a model and data of their own kind; a custom one, a class.
PARTNERS = {
    "model=custom": "model.network._target_=torch.nn.LazyLinear +model.network.out_features=2",
    "model=separator": "data=stems-rendered",
    "model=lay": "data=dhrupad-rendered",
    "model=tempo": "data=dhrupad-rendered",
    "data=stems": "model=separator",
    "data=dhrupad": "model=lay-cnn",
}


def composed(*overrides):
    with initialize_config_dir(str(CONF), version_base="1.3"):
        return compose("train", [*overrides, "corpus=somewhere"], return_hydra_config=True)


def without_nulls(settings):
    kept = {name: value for name, value in settings.items() if value is not None}
    return {name: without_nulls(value) if isinstance(value, dict) else value for name, value in kept.items()}


def build_model(config):
    find_method(config.tracker.method)
    DecoderSettings(**without_nulls(OmegaConf.to_object(config.tracker.settings)))
    wanted = {name for name, source in config.data.sources.items() if source}
    if fits_patterns(config):
        FitSettings(**config.model.fit)
        assert set(FluxData(config.data, FluxSettings(**config.model.features)).sources) == wanted
        return
    lay = "roles" in config.model
    if "task" in config.model:
        get_method(config.model.task)
        data = instantiate(config.data, seed=0, _convert_="all")
        extra = {"role": "mix", "classes": list(config.model.classes.mix)} if lay else {}
        with torch.device("meta"):
            network = instantiate(config.model.network, _convert_="all", **extra)
    else:
        check_config(config)
        with torch.device("cpu" if "features" in config.model else "meta"):  # a custom one gets a trial run
            network = build_network(config, talas=["adi"])
        data = instantiate(config.data, _partial_=True, _convert_="all")(network, seed=0)
    assert {name for name, source in data.sources.items() if source} == wanted
    assert lay or callable(instantiate(config.model.loss))
    assert instantiate(config.model.optimiser)(network).param_groups
    assert instantiate(config.model.schedule)(5, steps=10) > 0


def build_hydra(hydra, config):
    for key, values in (hydra.sweeper.params or {}).items():
        assert OverridesParser.create().parse_override(f"{key}={values}").is_sweep_override()
        assert OmegaConf.select(config, key, default="absent") != "absent"
    get_class(hydra.sweeper._target_)
    assert get_class(hydra.launcher._target_) and "handlers" in hydra.hydra_logging
    if "tasks_per_node" in hydra.launcher:
        assert hydra.launcher.tasks_per_node == config.trainer.devices


@pytest.mark.parametrize("path", CHOICES, ids=str)
def test_every_config_builds(path, caplog):
    group = path.parent.as_posix()
    choice = f"{'' if group in GROUPS or group.startswith('hydra') else '+'}{group}={path.name}"
    partners = " ".join(other for start, other in PARTNERS.items() if choice.startswith(start))
    config = composed(choice, *partners.split())
    build_hydra(config.hydra, config)
    OmegaConf.set_struct(config, False)
    del config["hydra"]
    if OmegaConf.is_missing(config.split, "path"):
        config.split.path = "folds.csv"
    assert isinstance(instantiate(config.split), Splitter)
    get_class(config.logger._target_)
    if group == "separator":
        get_class(config.separator._target_)
    if group in ("trainer", "experiment"):
        assert Trainers(config).size == 1
    if config.task:
        get_method(config.task)
    runs = [config]
    if "study" in config and (config.study.methods or group == "experiment"):
        plan = read_plan(config)
        made = [name for name, model in plan.models.items() if model.kind != "file"]
        runs = [model_config(config, plan, name) for name in made]
    for run in runs:
        for changes in [changes for changes in run.stages.values() if changes is not None] or [{}]:
            build_model(OmegaConf.merge(run, changes))
    assert config.task or "is not a setting" not in caplog.text


@pytest.mark.parametrize("path", sorted(CONF.glob("tracker/*.yaml")), ids=lambda path: path.stem)
def test_the_flux_trackers_select_patterns(path):
    config = composed(f"tracker={path.stem}")
    assert fits_patterns(config) == path.stem.startswith(("gmm", "hmm", "ampf"))
    if fits_patterns(config):
        assert config.model.fit.patterns == (1 if path.stem == "gmm-bt" else 2)
