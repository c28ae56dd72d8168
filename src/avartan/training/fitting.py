"""The Lightning loop that every kind of network shares: checkpoints, early stopping, resuming, logs."""

import json
import logging
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any, Literal

import torch
from hydra.utils import instantiate
from omegaconf import DictConfig, OmegaConf
from pytorch_lightning import Callback, LightningDataModule, LightningModule, Trainer, seed_everything
from pytorch_lightning.callbacks import EarlyStopping, ModelCheckpoint

from avartan.errors import InputError
from avartan.io.atomic import write_text
from avartan.training.checks import CONFIG_FILE
from avartan.training.progress import EpochLines, on_terminal

WEIGHTS_FILE = "weights.safetensors"
SCORES_FILE = "scores.json"
log = logging.getLogger(__name__)


def fit(
    task: LightningModule,
    data: LightningDataModule,
    config: DictConfig,
    folder: Path,
    *,
    monitor: str = "val/score",
    mode: Literal["min", "max"] = "max",
) -> Trainer:
    """Train in `folder`, going on from its last checkpoint if it has one.

    Leaves `task` with the weights of the epoch to export. Returns a trainer for scoring them, whose
    scores stay out of the training curves.
    """
    write_text(folder / CONFIG_FILE, OmegaConf.to_yaml(config, resolve=True))
    checkpoints = folder / "checkpoints"
    best = ModelCheckpoint(checkpoints, "best", monitor=monitor, mode=mode, enable_version_counter=False)
    callbacks: list[Callback] = [best, ModelCheckpoint(checkpoints, "last", enable_version_counter=False)]
    if config.patience is not None:
        callbacks.append(EarlyStopping(monitor, patience=config.patience, mode=mode))
    bar = config.trainer.enable_progress_bar and on_terminal()
    make_trainer = partial(instantiate(config.trainer, _partial_=True), enable_progress_bar=bar)
    logger = instantiate(config.logger, save_dir=str(folder))
    trainer: Trainer = make_trainer(callbacks=callbacks if bar else [*callbacks, EpochLines()], logger=logger)
    scorer: Trainer = make_trainer(logger=False, enable_checkpointing=False)
    last = checkpoints / "last.ckpt"
    if last.exists():
        log.info("going on from the end of epoch %d", _read_checkpoint(last)["epoch"] + 1)
    elif config.init_from:
        before = scorer.validate(task, datamodule=data, verbose=False)[0]
        log.info("the starting weights have %s %.1f", monitor, before[monitor])
        seed_everything(config.seed, verbose=False)
    trainer.fit(task, datamodule=data, ckpt_path=last if last.exists() else None, weights_only=True)
    task.load_state_dict(_read_checkpoint(checkpoints / f"{config.export}.ckpt")["state_dict"])
    return scorer


def record_scores(scores: Mapping[str, float], folder: Path) -> None:
    """Written last, so that the file marks a finished run."""
    write_text(folder / SCORES_FILE, json.dumps(scores, indent=2) + "\n")
    for name, value in scores.items():
        log.info("%-32s %5.1f", name, value)


def _read_checkpoint(path: Path) -> dict[str, Any]:
    try:
        return torch.load(path, map_location="cpu", weights_only=True)
    except Exception as error:  # damaged bytes can raise nearly anything
        raise InputError(f"{path}: not a readable training checkpoint") from error
