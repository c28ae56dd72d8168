"""One training run, from a resolved config to exported weights and test scores."""

import logging
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from hydra.utils import instantiate
from omegaconf import DictConfig
from pytorch_lightning import seed_everything

from avartan.decoding.settings import DecoderSettings
from avartan.errors import UsageError
from avartan.networks.base import RhythmNetwork
from avartan.networks.weights import Weights, load_weights, save_weights
from avartan.tala import find_tala
from avartan.training.beat.datamodule import BeatDataModule
from avartan.training.beat.module import BeatModule
from avartan.training.beat.validation import (
    ClipActivations,
    mean_scores,
    score_activations,
    with_best_thresholds,
)
from avartan.training.data.corpus_source import save_splits
from avartan.training.data.weak_labels import check_folders
from avartan.training.engine import loggers
from avartan.training.engine.checkpoints import starting_weights
from avartan.training.engine.fit import SCORES_FILE, WEIGHTS_FILE, fit, record_scores
from avartan.training.engine.trainer import Trainers
from avartan.training.runner.validate_config import check_config, check_same_run
from avartan.training.study.tables import write_test_tables

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["SCORES_FILE", "WEIGHTS_FILE", "train"]

log = logging.getLogger(__name__)


def train(config: DictConfig, folder: Path) -> dict[str, float]:
    """Train in `folder`, going on from its last checkpoint if it has one. Returns the final scores."""
    check_config(config)
    check_same_run(config, folder)
    seed_everything(config.seed, verbose=False)
    settings = _decoder_settings(config)
    network, data = _network_and_data(config, folder)
    task = BeatModule(
        network,
        loss=instantiate(config.model.loss),
        optimiser=instantiate(config.model.optimiser),
        schedule=instantiate(config.model.schedule),
        method=config.tracker.method,
        settings=settings,
    )
    scorer = fit(task, data, config, folder)
    scores = _export(task, data, scorer, folder / WEIGHTS_FILE, half=config.export_half)
    if task.val_activations:
        loggers.log_figure(config, folder, "activations", partial(_figure, task.val_activations[0]))
    if config.test and data.split("test"):
        scores |= scorer.test(task, datamodule=data)[0]
        loggers.log_tables(config, folder, write_test_tables(config, folder))
    loggers.log_scores(config, folder, scores)
    record_scores(scores, folder)
    log.info("weights: %s", folder / WEIGHTS_FILE)
    return scores


def _export(
    task: BeatModule, data: BeatDataModule, scorer: Trainers, path: Path, *, half: bool
) -> dict[str, float]:
    """One pass over the validation clips both tunes the peak picker and scores what is exported."""
    network = task.network.eval()
    if half:  # rounding included
        save_weights(Weights(network, asdict(task.settings)), path, half=True)
        network.load_state_dict(load_weights(path).network.state_dict())
    task.keep_activations = True
    scores = dict(scorer.validate(task, datamodule=data)[0])
    task.keep_activations = False
    task.settings = with_best_thresholds(task.val_activations, task.settings, features=network.features)
    save_weights(Weights(network, asdict(task.settings)), path, half=half)
    if task.method != "cnn-pp":  # no other method reads the thresholds
        return scores
    score = partial(score_activations, method=task.method, settings=task.settings)
    return mean_scores(
        "val", [(source, score(found, recording)) for source, recording, found in task.val_activations]
    )


def _figure(heard: ClipActivations) -> "Figure":
    from avartan.training.beat.figures import activation_figure

    return activation_figure(heard.activations, heard.recording.annotation, title=heard.recording.name)


def _network_and_data(config: DictConfig, folder: Path) -> tuple[RhythmNetwork, BeatDataModule]:
    build = instantiate(config.model.network, _partial_=True, _convert_="all")
    # A new network's talas come from the data, whose features need a network: a blank one serves.
    start = starting_weights(config.init_from, folder)
    network = load_weights(start).network if start else build(talas=[])
    data: BeatDataModule = instantiate(config.data, _partial_=True, _convert_="all")(
        network, seed=config.seed
    )
    check_folders(data.by_key.items())
    save_splits(data.sources, folder)  # a leak is refused before any audio is read
    if not data.split("val"):
        raise UsageError("no clip to validate on: mark `val` rows in an index.csv, or set val_pieces")
    # Read now, so that self-labelling sees the starting weights and not those of a resumed checkpoint.
    recordings = [recording for found in data.split("train").values() for recording in found]
    if not start:
        talas = config.model.talas or sorted({recording.tala for recording in recordings if recording.tala})
        seed_everything(config.seed, verbose=False)
        network = data.network = build(talas=[find_tala(str(name)).name for name in talas])
        network.fit_normalisation(recording.read() for recording in recordings)
    if extra := [find_tala(str(name)).name for name in config.model.get("extra_talas", ())]:
        network.add_talas([name for name in dict.fromkeys(extra) if name not in network.talas])
    # Recognition that is not trained along with the rest would go stale.
    network.set_recognition(config.model.loss.get("identity", 0) > 0)
    network.tala_shares = data.tala_shares() if network.recognises else ()
    return network.train(), data


def _decoder_settings(config: DictConfig) -> DecoderSettings:
    try:
        return DecoderSettings(**config.tracker.settings)
    except TypeError as error:
        raise UsageError(f"tracker.settings: {error}") from error
