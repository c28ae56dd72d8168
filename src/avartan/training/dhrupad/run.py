"""Train the Dhrupad networks for each role and fold, and write the tables of Rohit and Rao."""

import json
import logging
from collections import Counter
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from hydra.utils import instantiate
from omegaconf import DictConfig, OmegaConf
from pytorch_lightning import seed_everything

from avartan.errors import UsageError, check_setting
from avartan.evaluation.metrics.dhrupad import Confusion
from avartan.evaluation.tables.dhrupad import confusion_table
from avartan.io.atomic import write_text
from avartan.io.tables import Cell, Table, write_tables
from avartan.lay_choices import PARTS, ROLES
from avartan.networks.dhrupad.base import STEP, LayNetwork
from avartan.networks.dhrupad.weights import (
    file_name,
    load_lay_network,
    save_lay_network,
    shipped_lay_weights,
)
from avartan.pipelines.inputs import choose_device
from avartan.training.dhrupad.data import LayData
from avartan.training.dhrupad.folds import Folds
from avartan.training.dhrupad.module import LayModule
from avartan.training.dhrupad.validation import FoldEnsemble, score_concerts
from avartan.training.engine.fit import WEIGHTS_FILE, fit, record_scores
from avartan.training.engine.loggers import log_tables
from avartan.training.runner.validate_config import CONFIG_FILE, check_same_run

FOLDS_FILE = "folds.json"
log = logging.getLogger(__name__)


class _Trained(NamedTuple):
    network: LayNetwork
    accuracy: float
    confusion: Confusion


def train_lay(config: DictConfig, folder: Path) -> dict[str, float]:
    """Train the networks of `config.model.roles`, each in its own resumable folder. Return the scores."""
    _check(config)
    data: LayData = instantiate(config.data, seed=config.seed, _convert_="all")
    folds = {role: data.folds_of(role) if data.folds else {} for role in config.model.roles}
    trained = {role: _train_folds(config, data, role, folds[role], folder / role) for role in folds}
    write_text(folder / CONFIG_FILE, OmegaConf.to_yaml(config, resolve=True))
    if data.folds:
        write_text(folder / FOLDS_FILE, json.dumps(folds, indent=1, ensure_ascii=False) + "\n")
    scores, ensembles = {}, {}
    for role, runs in trained.items():
        save_lay_network(runs[min(runs)].network, folder / file_name(role), half=config.export_half)
        scores[f"val/{role}"] = fmean(run.accuracy for run in runs.values())
        ensembles[role] = FoldEnsemble({fold: run.network for fold, run in runs.items()}, folds[role])
    scores["val/score"] = fmean(scores.values())
    tables = _window_tables(trained)
    if config.test:
        device = choose_device("cpu" if config.trainer.accelerator == "cpu" else "auto")
        concerts = score_concerts(data.split("train" if data.folds else "test"), ensembles, device=device)
        tables += concerts.tables()
        if concerts.sections:
            means = concerts.means("default")
            scores |= {"test/boundary_f": 100 * means["F 3 s"], "test/labels": means["all three, any ratio"]}
    log.info("tables: %s", write_tables(folder, tables)[-1])
    log_tables(config, folder, tables)
    record_scores(scores, folder)
    log.info("weights: avartan segment --model %s", folder)
    return scores


def _check(config: DictConfig) -> None:
    roles = config.model.roles
    if not OmegaConf.is_list(roles) or not roles or not set(roles) <= set(ROLES):
        raise UsageError(f"model.roles is a list of some of {', '.join(ROLES)}, not {roles}")
    if "LayData" not in config.data._target_:
        raise UsageError("this model trains on Dhrupad: add data=dhrupad or data=dhrupad-rendered")
    check_setting("model.batch_size", config.model.batch_size, 2, 1 << 16, whole=True)
    check_setting("model.frames", config.model.frames, STEP, 1 << 16, whole=True)
    if config.model.frames % STEP:
        raise UsageError(f"model.frames must be a multiple of {STEP}, which is half a second")
    if config.export not in ("best", "last"):
        raise UsageError(f"export is best or last, not {config.export!r}")


def _network(config: DictConfig, role: str) -> LayNetwork:
    if start := config.init_from:
        path = shipped_lay_weights(role) if start == "shipped" else Path(start)
        network = load_lay_network(path / file_name(role) if path.is_dir() else path)
        if network.role != role:
            raise UsageError(f"{path}: is the network for {network.role}; give its run's folder")
        return network.train()
    classes = config.model.classes[role]
    values = list(range(classes[0], classes[-1] + 1) if role == "tempo" else classes)
    changes = config.model.tempo_network if role == "tempo" else {}
    return instantiate(
        OmegaConf.merge(config.model.network, changes), role=role, classes=values, _convert_="all"
    )


def _train_folds(
    config: DictConfig, data: LayData, role: str, folds: Folds, folder: Path
) -> dict[int, _Trained]:
    if not folds:
        return {0: _train(config, data, role, None, folder)}
    return {
        fold: _train(config, data, role, fold, folder / f"fold-{fold}")
        for fold in sorted(set(folds.values()))
    }


def _train(config: DictConfig, data: LayData, role: str, fold: int | None, folder: Path) -> _Trained:
    # One network's run does not depend on which others are trained, but does on its folds.
    role_config = OmegaConf.merge(OmegaConf.to_container(config, resolve=True), {"model": {"roles": [role]}})
    assert isinstance(role_config, DictConfig)
    check_same_run(role_config, folder, keys=("data.folds", "data.fold_count", "data.separator"))
    log.info("the %s network%s", role, "" if fold is None else f", fold {fold}")
    seed_everything(config.seed, verbose=False)
    network = _network(config, role)
    loaders = data.loaders(network, fold)
    module = LayModule(
        network, optimiser=instantiate(config.model.optimiser), schedule=instantiate(config.model.schedule)
    )
    scorer = fit(module, loaders, role_config, folder, monitor="val/loss", mode="min")
    module.save_weights(folder / WEIGHTS_FILE, half=config.export_half)
    # Score the exported weights, which may have been rounded to 16 bits.
    exported = load_lay_network(folder / WEIGHTS_FILE)
    network.load_state_dict(exported.state_dict())
    accuracy = scorer.validate(module, datamodule=loaders, verbose=False)[0]["val/score"]
    return _Trained(exported, accuracy, module.confusion)


def _window_tables(trained: dict[str, dict[int, _Trained]]) -> list[Table]:
    """Return Tables 5 and 6: accuracy and confusions on the class-balanced validation windows."""
    rows: list[list[Cell]] = [
        [PARTS.get(role, role), len(runs), fmean(run.accuracy for run in runs.values())]
        for role, runs in trained.items()
    ]
    confusions = [
        confusion_table(
            f"windows-{PARTS[role]}",
            f"{PARTS[role]} ratio in validation windows",
            sum((run.confusion for run in runs.values()), Counter()),
        )
        for role, runs in trained.items()
        if role in PARTS
    ]
    return [
        Table("windows", "Validation windows (% right)", ["network", "folds", "accuracy"], rows),
        *confusions,
    ]
