"""Checkpoints within an epoch, so that a run that is stopped by a signal loses one step at most."""

import warnings
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from pytorch_lightning import Callback, LightningDataModule, LightningModule, Trainer

from avartan.io.interrupts import uninterrupted
from avartan.training.data.base import STOP_SIGNALS, EpochDataModule

#: In a checkpoint from within an epoch: how many of the epoch's batches are done, by all processes together.
BATCHES_DONE = "batches_done"


class MidEpochCheckpoint(Callback):
    """Holds a signal back until the step is over, saves to `path`, and then lets the signal take effect.

    Validation can outlast a scheduler's grace period, so it holds nothing back. Instead, a checkpoint is
    always written before an epoch's last step: from one written after it, Lightning would skip validation.
    """

    def __init__(self, path: Path, data: LightningDataModule) -> None:
        self.path, self.data = path, data
        self._held = ExitStack()
        self._waiting: list[int] | None = None
        self._batches_done = 0

    def close(self) -> None:
        """Deliver the signals that are waiting, and hold back no more."""
        self._waiting = None
        self._held.close()

    def on_train_batch_start(
        self, trainer: Trainer, pl_module: LightningModule, batch: Any, batch_idx: int
    ) -> None:
        if self._waiting is None and batch_idx + 1 < trainer.num_training_batches:
            self._waiting = self._held.enter_context(uninterrupted(STOP_SIGNALS))

    def on_train_batch_end(
        self, trainer: Trainer, pl_module: LightningModule, outputs: Any, batch: Any, batch_idx: int
    ) -> None:
        left = trainer.num_training_batches - batch_idx - 1
        # Every process must join in saving, though only one may have had the signal.
        if left == 1 or (left and trainer.strategy.reduce_boolean_decision(bool(self._waiting), all=False)):
            self._batches_done = (batch_idx + 1) * trainer.world_size
            trainer.save_checkpoint(self.path, weights_only=False)
            self._batches_done = 0
            self.close()

    def on_save_checkpoint(
        self, trainer: Trainer, pl_module: LightningModule, checkpoint: dict[str, Any]
    ) -> None:
        if self._batches_done:
            checkpoint[BATCHES_DONE] = self._batches_done

    def on_load_checkpoint(
        self, trainer: Trainer, pl_module: LightningModule, checkpoint: dict[str, Any]
    ) -> None:
        """Tell the data where to go on: its workers start before Lightning has restored the epoch."""
        if not isinstance(self.data, EpochDataModule):
            return
        if BATCHES_DONE not in checkpoint:
            self.data.start = (checkpoint["epoch"] + 1, 0)
            return
        # The number of processes may have changed, and with it the steps of an epoch.
        size = trainer.world_size
        steps = min(checkpoint[BATCHES_DONE] // size, self.data.batches_per_epoch // size - 1)
        progress = checkpoint["loops"]["fit_loop"]["epoch_loop.batch_progress"]
        progress["current"] = {"ready": steps, "started": steps, "processed": steps, "completed": steps - 1}
        self.data.start = (checkpoint["epoch"], steps * size)
        warnings.filterwarnings("ignore", message=".*your dataloader is not resumable")
