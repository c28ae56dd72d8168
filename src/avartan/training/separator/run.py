"""One training run of the separator, from a resolved config to exported weights and scores."""

import logging
from pathlib import Path

from hydra.utils import instantiate
from omegaconf import DictConfig, open_dict
from pytorch_lightning import seed_everything

from avartan.errors import UsageError
from avartan.separation.builtin import load_network, shipped_separator
from avartan.separation.mask_network import MaskNetwork
from avartan.training.engine.fit import WEIGHTS_FILE, fit, record_scores
from avartan.training.runner.validate_config import check_config, check_same_run
from avartan.training.separator.datamodule import StemDataModule
from avartan.training.separator.module import SeparatorModule

log = logging.getLogger(__name__)


def train_separator(config: DictConfig, folder: Path) -> dict[str, float]:
    """Train in `folder`, resuming from its last checkpoint if it has one. Return the final scores."""
    _check(config)
    check_same_run(config, folder)
    seed_everything(config.seed, verbose=False)
    network = _network(config)
    data: StemDataModule = instantiate(config.data, _convert_="all", seed=config.seed)
    if not data.split("val"):
        raise UsageError("no source in data.sources has a clip to validate on")
    data.pools()
    module = SeparatorModule(
        network,
        loss=instantiate(config.model.loss),
        optimiser=instantiate(config.model.optimiser),
        schedule=instantiate(config.model.schedule),
    )
    scorer = fit(module, data, config, folder)
    module.save_weights(folder / WEIGHTS_FILE, half=config.export_half)
    # Score the exported weights, which may have been rounded to 16 bits.
    network.load_state_dict(load_network(folder / WEIGHTS_FILE).state_dict())
    scores = dict(scorer.validate(module, datamodule=data, verbose=False)[0])
    if config.test and data.split("test"):
        scores |= scorer.test(module, datamodule=data, verbose=False)[0]
    record_scores(scores, folder)
    log.info("weights: %s", folder / WEIGHTS_FILE)
    return scores


def _check(config: DictConfig) -> None:
    if "remixing" not in config.data:
        raise UsageError("a separator trains on stems: choose data=stems or data=stems-rendered")
    if any(changes is not None for changes in config.stages.values()):
        raise UsageError("a separator is trained in one stage: continue from its weights with init_from")
    shared = config.copy()
    with open_dict(shared):
        del shared.model.task  # the other keys are those of a beat network
    check_config(shared)
    if config.model.frames < 2:
        raise UsageError("model.frames must be at least 2")


def _network(config: DictConfig) -> MaskNetwork:
    if not config.init_from:
        return instantiate(config.model.network, _convert_="all")
    start = shipped_separator() if config.init_from == "shipped" else Path(config.init_from)
    return load_network(start).train()
