"""The training loop that every kind of network shares: checkpoints, early stopping, resuming and logging."""

import logging
from contextlib import closing
from pathlib import Path
from typing import Any, Literal

from omegaconf import DictConfig, OmegaConf
from pytorch_lightning import Callback, LightningDataModule, LightningModule, Trainer, seed_everything
from pytorch_lightning.callbacks import EarlyStopping, ModelCheckpoint
from pytorch_lightning.loggers.logger import DummyLogger, Logger

from avartan.io.atomic import write_text
from avartan.training.engine.checkpoints import read_checkpoint, remove_partial_checkpoints
from avartan.training.engine.loggers import make_logger
from avartan.training.engine.mid_epoch_checkpoint import BATCHES_DONE, MidEpochCheckpoint
from avartan.training.engine.samplers import ShardedDataModule
from avartan.training.engine.trainer import Trainers
from avartan.training.runner.run_dir import SCORES_FILE, WEIGHTS_FILE, record_scores
from avartan.training.runner.validate_config import CONFIG_FILE

__all__ = ["SCORES_FILE", "WEIGHTS_FILE", "fit", "record_scores"]

log = logging.getLogger(__name__)


class EpochSummary(Callback):
    """Logs one line per epoch, in place of a progress bar that would flood a log file."""

    def on_train_epoch_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        # Reading the metrics averages them over the ranks, so every rank must do it.
        loss, score = (float(trainer.callback_metrics.get(key, "nan")) for key in ("train/loss", "val/score"))
        epoch = trainer.current_epoch + 1
        if trainer.is_global_zero:
            log.info(
                "epoch %d of %s: train/loss %.3f, val/score %.1f", epoch, trainer.max_epochs, loss, score
            )


def fit(
    task: LightningModule,
    data: LightningDataModule,
    config: DictConfig,
    folder: Path,
    *,
    monitor: str = "val/score",
    mode: Literal["min", "max"] = "max",
) -> Trainers:
    """Train `task` in `folder`, resuming from its last checkpoint if there is one.

    Afterwards `task` has the weights of the epoch that `config.export` names. With several devices, the DDP
    processes train copies of `task` and `data`, so the caller runs only once.

    Returns:
        The run's trainers, for scoring those weights.
    """
    trainers, record = Trainers(config), OmegaConf.to_yaml(config, resolve=True)
    write_text(folder / CONFIG_FILE, record)
    checkpoints = folder / "checkpoints"
    remove_partial_checkpoints(checkpoints)
    last, stopped = checkpoints / "last.ckpt", False
    if last.exists():
        state = read_checkpoint(last)
        stopped = _stopped_early(state, patience=config.patience)
        where = f"batch {state[BATCHES_DONE]}" if BATCHES_DONE in state else "the end"
        log.info(
            "%s %s of epoch %d", "stopped early at" if stopped else "resuming from", where, state["epoch"] + 1
        )
        del state
    elif config.init_from:
        before = trainers.validate(task, datamodule=data)[0]
        log.info("the starting weights have %s %.1f", monitor, before[monitor])
        data.trainer = None  # or it would be pickled with the data
        seed_everything(config.seed, verbose=False)
    if not stopped:
        data.train_dataloader(), data.val_dataloader()  # fill the caches in one process
        resolved = OmegaConf.create(OmegaConf.to_container(config, resolve=True))
        logger = make_logger(config, folder)  # a pickled WandbLogger attaches to this process's run
        trainers.run(_fit, task, data, logger, resolved, checkpoints, monitor, mode)
    task.load_state_dict(read_checkpoint(checkpoints / f"{config.export}.ckpt")["state_dict"])
    return trainers


def _fit(
    trainers: Trainers,
    task: LightningModule,
    data: LightningDataModule,
    logger: Logger,
    config: DictConfig,
    checkpoints: Path,
    monitor: str,
    mode: str,
) -> None:
    """The part of a fit that runs on every rank."""
    last, rank, size = checkpoints / "last.ckpt", trainers.rank, trainers.size
    mid_epoch = MidEpochCheckpoint(last, data)
    callbacks: list[Callback] = [
        ModelCheckpoint(checkpoints, "best", monitor=monitor, mode=mode, enable_version_counter=False),
        ModelCheckpoint(checkpoints, "last", enable_version_counter=False),
    ]
    if config.patience is not None:
        callbacks.append(EarlyStopping(monitor, patience=config.patience, mode=mode))
    if not trainers.progress_bar:
        callbacks.append(EpochSummary())
    if rank:  # for its own dropout masks; DDP copies the weights from rank 0
        seed_everything((config.seed + rank) % 2**32, verbose=False)
    if size > 1:
        data = ShardedDataModule(data, rank=rank, size=size)
    with closing(mid_epoch):
        trainer = trainers.make(callbacks=[*callbacks, mid_epoch], logger=DummyLogger() if rank else logger)
        trainer.fit(task, datamodule=data, ckpt_path=last if last.exists() else None, weights_only=True)


def _stopped_early(checkpoint: dict[str, Any], *, patience: int | None) -> bool:
    """Whether early stopping ended the run. Lightning would train one more epoch on each restart."""
    states = (state for name, state in checkpoint.get("callbacks", {}).items() if "EarlyStopping" in name)
    return patience is not None and any(state["wait_count"] >= max(patience, 1) for state in states)
