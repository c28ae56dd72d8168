"""One training run of a beat network, from a config to exported weights and test scores."""

import logging
import shlex
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hydra.utils import instantiate
from omegaconf import DictConfig
from pytorch_lightning import seed_everything

from avartan.decoding.settings import DecoderSettings
from avartan.errors import UsageError
from avartan.networks.base import RhythmNetwork
from avartan.networks.compact import CompactNetwork
from avartan.networks.custom import CustomNetwork
from avartan.networks.weights import load_weights
from avartan.tala import find_tala
from avartan.training.beat.datamodule import BeatDataModule
from avartan.training.beat.loss import RhythmLoss
from avartan.training.beat.module import RECOGNITION_WEIGHT, BeatModule, RetainingModule
from avartan.training.beat.network import build_network, load_network, network_for
from avartan.training.beat.validation import (
    ClipActivations,
    mean_scores,
    score_activations,
    tune_peak_thresholds,
)
from avartan.training.data.corpus_source import save_splits
from avartan.training.data.folder_talas import settle_folder_talas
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

_THRESHOLDS = ("beat_threshold", "sam_threshold")
log = logging.getLogger(__name__)


def train(config: DictConfig, folder: Path) -> dict[str, float]:
    """Train in `folder`, resuming from its last checkpoint if there is one. Return the final scores."""
    settle_folder_talas(config, folder)
    check_config(config)
    check_same_run(config, folder)
    seed_everything(config.seed, verbose=False)
    settings = _decoder_settings(config)
    start = starting_weights(config.init_from, folder)
    # A new network's talas come from the data, whose features need a network: a blank one serves.
    network = load_network(config, start) if start else build_network(config, talas=[])
    data = _data(config, network, folder)
    loss = instantiate(config.model.loss)
    module: Callable[..., BeatModule] = BeatModule
    if start and data.retention:
        module = partial(RetainingModule, weight=data.retention.weight, known_talas=len(network.talas))
        _prepare_to_retain(config, network, data)
        if network.recognises and isinstance(loss, RhythmLoss):
            loss = replace(loss, identity=loss.identity or RECOGNITION_WEIGHT)
        stored = load_weights(start, network=network_for(config, start)).decoder
        kept = {
            key: stored[key] for key in _THRESHOLDS if key in stored and key not in config.tracker.settings
        }
        settings = replace(settings, **kept)
    else:
        network = _prepared(config, network, data, is_new=not start)
    task = module(
        network.train(),
        loss=loss,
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
    log.info("weights: %s", path := folder / WEIGHTS_FILE)
    flag = ["--network", choice] if (choice := network_for(config, path)) else []
    log.info("to use them: %s", shlex.join(["avartan", "track", "RECORDING", "--model", str(path), *flag]))
    return scores


def _export(
    task: BeatModule, data: BeatDataModule, scorer: Trainers, path: Path, *, half: bool
) -> dict[str, float]:
    """Write the weights file. One validation pass both tunes the peak picker and scores what is exported."""
    network = task.network.eval()
    if half:  # so that the scores include the rounding
        task.save_weights(path, half=True)
        rounded = {key: each.half() for key, each in network.state_dict().items() if each.is_floating_point()}
        network.load_state_dict(rounded, strict=False)
    task.keep_activations = True
    scores = dict(scorer.validate(task, datamodule=data)[0])
    task.keep_activations = False
    clips = [(found, recording.annotation) for _, recording, found in task.val_activations]
    if not data.retention:  # which keeps the starting weights' thresholds
        task.settings = tune_peak_thresholds(clips, task.settings)
    task.save_weights(path, half=half)
    if task.method != "cnn-pp":  # no other method reads the thresholds
        return scores
    score = partial(score_activations, method=task.method, settings=task.settings)
    return mean_scores(
        "val", [(source, score(found, recording)) for source, recording, found in task.val_activations]
    )


def _figure(clip: ClipActivations) -> "Figure":
    from avartan.training.beat.figures import activation_figure

    return activation_figure(clip.activations, clip.recording.annotation, title=clip.recording.name)


def _data(config: DictConfig, network: RhythmNetwork, folder: Path) -> BeatDataModule:
    if _trains_recognition(config) and isinstance(network, CustomNetwork):
        raise UsageError("model.loss.identity must be 0: a plain nn.Module has no tala output")
    options: dict[str, Any] = {"seed": config.seed}
    retains = config.init_from and config.model.get("retention")
    if retains and _trains_recognition(config) and not network.recognises:
        log.warning("model.retention is not used: model.loss.identity adds an output that init_from lacks")
    elif retains:
        options["retention"] = instantiate(config.model.retention, _convert_="all")
        if isinstance(network, CustomNetwork):
            options["frames"] = network.frames
    data: BeatDataModule = instantiate(config.data, _partial_=True, _convert_="all")(network, **options)
    check_folders(data.by_key.items())
    save_splits(data.sources, folder)  # a leak is refused before any audio is read
    if not data.split("val"):
        raise UsageError(
            "no clip to validate on: list `val` rows in an index.csv, or set data.sources.corpus.val_pieces"
        )
    # Read now, so that pseudo-labelling uses the starting weights and not those of a resumed checkpoint.
    data.training_recordings()
    return data


def _prepared(
    config: DictConfig, network: RhythmNetwork, data: BeatDataModule, *, is_new: bool
) -> RhythmNetwork:
    """Return the network with the talas and the outputs that this run trains."""
    if is_new:
        talas = config.model.get("talas") or _talas_of(data)
        seed_everything(config.seed, verbose=False)
        network = data.network = build_network(config, talas=[find_tala(str(name)).name for name in talas])
        network.fit_normalisation(recording.read() for recording in data.training_recordings())
    if extra := _unknown_talas(network, config.model.get("extra_talas", ())):
        network.add_talas(extra)
    if network.recognises and not _trains_recognition(config) and not is_new:
        log.warning("these weights will not recognise the tala or an alap: +retention=replay keeps that")
    # Recognition that is not trained along with the rest would go stale.
    network.set_recognition(_trains_recognition(config))
    network.tala_shares = data.tala_shares() if network.recognises else ()
    return network


def _prepare_to_retain(config: DictConfig, network: RhythmNetwork, data: BeatDataModule) -> None:
    """Give the network the corpus's talas that it lacks. It keeps its outputs, and its prior over talas."""
    extra = config.model.get("extra_talas", ())
    if isinstance(network, CompactNetwork):
        if new := _unknown_talas(network, [*extra, *_talas_of(data)]):
            log.info("talas that are new to the network: %s", ", ".join(new))
            network.add_rare_talas(new)
    elif new := _unknown_talas(network, extra):
        network.add_talas(new)


def _trains_recognition(config: DictConfig) -> bool:
    return bool(config.model.loss.get("identity", 0) > 0)


def _talas_of(data: BeatDataModule) -> list[str]:
    return sorted({recording.tala for recording in data.training_recordings() if recording.tala})


def _unknown_talas(network: RhythmNetwork, names: Iterable[object]) -> list[str]:
    found = dict.fromkeys(find_tala(str(name)).name for name in names)
    return [name for name in found if name not in network.talas]


def _decoder_settings(config: DictConfig) -> DecoderSettings:
    try:
        return DecoderSettings(**config.tracker.settings)
    except TypeError as error:
        raise UsageError(f"tracker.settings: {error}") from error
