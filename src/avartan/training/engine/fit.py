"""The Lightning loop that every kind of network shares: checkpoints, early stopping, resuming, logs."""

import logging
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from omegaconf import DictConfig, OmegaConf
from pytorch_lightning import Callback, LightningDataModule, LightningModule, seed_everything
from pytorch_lightning.callbacks import EarlyStopping, ModelCheckpoint
from pytorch_lightning.loggers.logger import DummyLogger

from avartan.io.atomic import write_text
from avartan.training.engine.checkpoints import read_checkpoint, remove_leftovers
from avartan.training.engine.loggers import make_logger
from avartan.training.engine.mid_epoch_checkpoint import BATCHES_DONE, MidEpochCheckpoint
from avartan.training.engine.progress import EpochLines
from avartan.training.engine.team import own_place
from avartan.training.engine.trainer import Trainers
from avartan.training.runner.run_dir import SCORES_FILE, WEIGHTS_FILE, record_scores
from avartan.training.runner.validate_config import CONFIG_FILE

__all__ = ["SCORES_FILE", "WEIGHTS_FILE", "fit", "record_scores"]

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Loop:
    """What every process needs to know of a fit."""

    config: DictConfig
    folder: Path
    monitor: str
    mode: Literal["min", "max"]
    resume_from: Path | None


def fit(
    task: LightningModule,
    data: LightningDataModule,
    config: DictConfig,
    folder: Path,
    *,
    monitor: str = "val/score",
    mode: Literal["min", "max"] = "max",
) -> Trainers:
    """Train in `folder`, going on from its last checkpoint if it has one.

    Leaves `task` with the weights of the epoch to export. Returns a trainer for scoring them, whose
    scores stay out of the training curves. With several devices, the other processes work on copies of
    `task` and `data`, so the caller runs once and need not know of them.
    """
    trainers, record = Trainers(config), OmegaConf.to_yaml(config, resolve=True)
    write_text(folder / CONFIG_FILE, record)
    checkpoints = folder / "checkpoints"
    remove_leftovers(checkpoints)
    last, stopped = checkpoints / "last.ckpt", False
    if last.exists():
        state = read_checkpoint(last)
        stopped = _stopped_early(state, patience=config.patience)
        where = f"batch {state[BATCHES_DONE]}" if BATCHES_DONE in state else "the end"
        log.info(
            "%s %s of epoch %d", "stopped early at" if stopped else "going on from", where, state["epoch"] + 1
        )
        del state
    elif config.init_from:
        before = trainers.validate(task, datamodule=data)[0]
        log.info("the starting weights have %s %.1f", monitor, before[monitor])
        seed_everything(config.seed, verbose=False)
    if not stopped:
        data.train_dataloader(), data.val_dataloader()  # caches are filled here, by one process
        resolved: Any = OmegaConf.create(OmegaConf.to_container(config, resolve=True))
        trainers.run(
            _fit, task, data, _Loop(resolved, folder, monitor, mode, last if last.exists() else None)
        )
    task.load_state_dict(read_checkpoint(checkpoints / f"{config.export}.ckpt")["state_dict"])
    return trainers


def _fit(trainers: Trainers, task: LightningModule, data: LightningDataModule, loop: _Loop) -> None:
    config, folder, rank = loop.config, loop.folder / "checkpoints", own_place().rank
    callbacks: list[Callback] = [
        ModelCheckpoint(folder, "best", monitor=loop.monitor, mode=loop.mode, enable_version_counter=False),
        ModelCheckpoint(folder, "last", enable_version_counter=False),
    ]
    if config.patience is not None:
        callbacks.append(EarlyStopping(loop.monitor, patience=config.patience, mode=loop.mode))
    if not trainers.bar:
        callbacks.append(EpochLines())
    if rank:  # its own dropout; the weights come from the leader
        seed_everything((config.seed + rank) % 2**32, verbose=False)
    logger = DummyLogger() if rank else make_logger(config, loop.folder)
    with closing(MidEpochCheckpoint(folder / "last.ckpt", data)) as mid_epoch:
        trainer = trainers.make(callbacks=[*callbacks, mid_epoch], logger=logger)
        trainer.fit(task, datamodule=trainers.share(data), ckpt_path=loop.resume_from, weights_only=True)


def _stopped_early(checkpoint: dict[str, Any], *, patience: int | None) -> bool:
    """Lightning would train one more epoch each time that such a run is started."""
    states = (state for name, state in checkpoint.get("callbacks", {}).items() if "EarlyStopping" in name)
    return patience is not None and any(state["wait_count"] >= max(patience, 1) for state in states)
