"""What a run shows while it trains."""

import logging
import sys

from pytorch_lightning import Callback, LightningModule, Trainer

log = logging.getLogger(__name__)


class EpochLines(Callback):
    """One line an epoch, for log files, which a progress bar would flood."""

    def on_train_epoch_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        loss, score = (float(trainer.callback_metrics.get(key, "nan")) for key in ("train/loss", "val/score"))
        epoch = trainer.current_epoch + 1
        if trainer.is_global_zero:  # but all have read the metrics, since that averages them
            log.info(
                "epoch %d of %s: train/loss %.3f, val/score %.1f", epoch, trainer.max_epochs, loss, score
            )


def on_terminal() -> bool:
    return sys.stdout.isatty()
