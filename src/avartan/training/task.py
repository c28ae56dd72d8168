"""The Lightning module: loss, optimiser and metrics around any rhythm network."""

from collections import defaultdict
from collections.abc import Callable
from functools import partial
from statistics import fmean
from typing import Any

import torch
from pytorch_lightning import LightningModule
from torch import Tensor

from avartan.decoding.settings import DecoderSettings
from avartan.errors import InputError
from avartan.networks.base import RhythmNetwork
from avartan.training.loss import RhythmLoss
from avartan.training.recordings import Recording
from avartan.training.scoring import score_recording

CHECKPOINT_VERSION = 1


class RhythmTask(LightningModule):
    """Logs `<split>/<source>/beat_f` and `sam_f`, and their mean over all sources as `<split>/score`."""

    def __init__(
        self,
        network: RhythmNetwork,
        *,
        loss: RhythmLoss,
        optimiser: Callable[[RhythmNetwork], torch.optim.Optimizer],
        schedule: Callable[..., float],
        method: str,
        settings: DecoderSettings,
    ) -> None:
        super().__init__()
        self.network = network
        self.loss = loss
        self.make_optimiser = optimiser
        self.schedule = schedule
        self.method = method
        self.settings = settings
        self._scores: dict[str, list[float]] = defaultdict(list)

    def configure_optimizers(self) -> Any:
        optimiser = self.make_optimiser(self.network)
        factor = partial(self.schedule, steps=int(self.trainer.estimated_stepping_batches))
        scheduler = torch.optim.lr_scheduler.LambdaLR(optimiser, lambda step: factor(step))
        return {"optimizer": optimiser, "lr_scheduler": {"scheduler": scheduler, "interval": "step"}}

    def training_step(self, batch: Any, batch_index: int) -> Tensor:
        levels, tala_ids, cycles, (events, weights, positions) = batch[:4]
        if self.network.recognises:
            logits = self.network(levels, tala_ids, batch.counted_id)
            terms = self.loss(logits, events, weights, positions, cycles, batch.identities)
        else:
            terms = self.loss(self.network(levels, tala_ids), events, weights, positions, cycles)
        loss = torch.stack(list(terms.values())).sum()
        logged = {f"train/{name}": value for name, value in {"loss": loss, **terms}.items()}
        self.log_dict(logged, on_step=False, on_epoch=True, batch_size=len(levels))
        self.log(
            "loss", loss, prog_bar=True, logger=False, on_step=False, on_epoch=True, batch_size=len(levels)
        )
        return loss

    def validation_step(self, batch: tuple[str, Recording], batch_index: int) -> None:
        source, recording = batch
        if not len(recording.annotation.times):
            return
        with torch.autocast(self.device.type, enabled=False):  # as `track` will run it
            scores = score_recording(self.network, recording, method=self.method, settings=self.settings)
        self._scores[f"{source}/beat_f"].append(scores.beat_f)
        if scores.sam_f is not None:
            self._scores[f"{source}/sam_f"].append(scores.sam_f)

    def test_step(self, batch: tuple[str, Recording], batch_index: int) -> None:
        self.validation_step(batch, batch_index)

    def on_validation_epoch_end(self) -> None:
        self._log_scores("val")

    def on_test_epoch_end(self) -> None:
        self._log_scores("test")

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint["avartan_version"] = CHECKPOINT_VERSION

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        if checkpoint.get("avartan_version", 0) > CHECKPOINT_VERSION:
            raise InputError(f"{self.trainer.ckpt_path}: this checkpoint needs a newer Avartan")

    def _log_scores(self, split: str) -> None:
        means = {f"{split}/{name}": fmean(values) for name, values in self._scores.items()}
        self._scores.clear()
        self.log_dict(means)
        self.log(f"{split}/score", fmean(means.values()) if means else 0.0, prog_bar=True)
