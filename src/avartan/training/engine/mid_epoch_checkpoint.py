"""Mid-epoch checkpoints, so that a run that is stopped by a signal loses at most one step."""

import warnings
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from pytorch_lightning import Callback, LightningDataModule, LightningModule, Trainer

from avartan.io.interrupts import uninterrupted
from avartan.training.data.base import STOP_SIGNALS, EpochDataModule

#: The key, in a mid-epoch checkpoint, of the number of batches done in that epoch, summed over the ranks.
BATCHES_DONE = "batches_done"


class MidEpochCheckpoint(Callback):
    """Defers a signal until the training step ends, saves a checkpoint to `path`, then delivers the signal.

    Validation can outlast a scheduler's grace period, so signals are not deferred there. Instead, a
    checkpoint is always written before an epoch's last step. Resuming from a later one would skip validation.
    """

    def __init__(self, path: Path, data: LightningDataModule) -> None:
        self.path, self.data = path, data
        self._deferral = ExitStack()
        self._pending: list[int] | None = None
        self._batches_done = 0

    def close(self) -> None:
        """Deliver the deferred signals, and stop deferring."""
        self._pending = None
        self._deferral.close()

    def on_train_batch_start(
        self, trainer: Trainer, pl_module: LightningModule, batch: Any, batch_idx: int
    ) -> None:
        if self._pending is None and batch_idx + 1 < trainer.num_training_batches:
            self._pending = self._deferral.enter_context(uninterrupted(STOP_SIGNALS))

    def on_train_batch_end(
        self, trainer: Trainer, pl_module: LightningModule, outputs: Any, batch: Any, batch_idx: int
    ) -> None:
        left = trainer.num_training_batches - batch_idx - 1
        # Every rank must take part in saving, even if only one got the signal.
        if left == 1 or (left and trainer.strategy.reduce_boolean_decision(bool(self._pending), all=False)):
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
        """Set the data's resume position: its loader workers start before Lightning restores the epoch."""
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
