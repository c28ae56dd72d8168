"""One training run, from a resolved config to exported weights and test scores."""

import logging
from dataclasses import asdict
from pathlib import Path

from hydra.utils import instantiate
from omegaconf import DictConfig
from pytorch_lightning import seed_everything

from avartan.decoding.settings import DecoderSettings
from avartan.errors import UsageError
from avartan.networks.base import RhythmNetwork
from avartan.networks.weights import Weights, load_weights, save_weights, shipped_weights
from avartan.tala import find_tala
from avartan.training.checks import check_config, check_same_run
from avartan.training.datamodule import RhythmData
from avartan.training.fitting import SCORES_FILE, WEIGHTS_FILE, fit, record_scores
from avartan.training.scoring import tune_peak_thresholds
from avartan.training.task import RhythmTask

__all__ = ["SCORES_FILE", "WEIGHTS_FILE", "train"]

log = logging.getLogger(__name__)


def train(config: DictConfig, folder: Path) -> dict[str, float]:
    """Train in `folder`, going on from its last checkpoint if it has one. Returns the final scores."""
    check_config(config)
    check_same_run(config, folder)
    seed_everything(config.seed, verbose=False)
    settings = _decoder_settings(config)
    network, data = _network_and_data(config)
    task = RhythmTask(
        network,
        loss=instantiate(config.model.loss),
        optimiser=instantiate(config.model.optimiser),
        schedule=instantiate(config.model.schedule),
        method=config.tracker.method,
        settings=settings,
    )
    scorer = fit(task, data, config, folder)
    held_out = [recording for found in data.split("val").values() for recording in found]
    task.settings = tune_peak_thresholds(network.eval(), held_out, task.settings)
    save_weights(Weights(network, asdict(task.settings)), folder / WEIGHTS_FILE, half=config.export_half)
    # Score what was exported, rounding included.
    network.load_state_dict(load_weights(folder / WEIGHTS_FILE).network.state_dict())
    scores = dict(scorer.validate(task, datamodule=data, verbose=False)[0])
    if config.test and data.split("test"):
        scores |= scorer.test(task, datamodule=data, verbose=False)[0]
    record_scores(scores, folder)
    log.info("weights: %s", folder / WEIGHTS_FILE)
    return scores


def _network_and_data(config: DictConfig) -> tuple[RhythmNetwork, RhythmData]:
    build = instantiate(config.model.network, _partial_=True, _convert_="all")
    # A new network's talas come from the data, whose features need a network: a blank one serves.
    start = shipped_weights() if config.init_from == "shipped" else config.init_from
    network = load_weights(Path(start)).network if start else build(talas=[])
    data: RhythmData = instantiate(config.data, _partial_=True, _convert_="all")(network, seed=config.seed)
    if not data.split("val"):
        raise UsageError("no clip to validate on: mark `val` rows in an index.csv, or set val_pieces")
    # Read now, so that self-labelling sees the starting weights and not those of a resumed checkpoint.
    recordings = [recording for found in data.split("train").values() for recording in found]
    if not start:
        talas = config.model.talas or sorted({recording.tala for recording in recordings if recording.tala})
        seed_everything(config.seed, verbose=False)
        network = data.network = build(talas=[find_tala(str(name)).name for name in talas])
        network.fit_normalisation(recording.read() for recording in recordings)
    # Recognition that is not trained along with the rest would go stale.
    network.set_recognition(config.model.loss.get("identity", 0) > 0)
    network.tala_shares = data.tala_shares() if network.recognises else ()
    return network.train(), data


def _decoder_settings(config: DictConfig) -> DecoderSettings:
    try:
        return DecoderSettings(**config.tracker.settings)
    except TypeError as error:
        raise UsageError(f"tracker.settings: {error}") from error
