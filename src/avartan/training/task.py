"""The Lightning module: loss, optimiser and metrics around any rhythm network."""

from collections import defaultdict
from collections.abc import Callable
from statistics import fmean
from typing import Any

import torch
from torch import Tensor

from avartan.decoding.settings import DecoderSettings
from avartan.networks.base import RhythmNetwork
from avartan.training.learner import CHECKPOINT_VERSION, Learner
from avartan.training.loss import RhythmLoss
from avartan.training.recordings import Recording
from avartan.training.scoring import score_recording

__all__ = ["CHECKPOINT_VERSION", "RhythmTask"]


class RhythmTask(Learner[RhythmNetwork]):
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
        super().__init__(network, optimiser=optimiser, schedule=schedule)
        self.loss = loss
        self.method = method
        self.settings = settings
        self._scores: dict[str, list[float]] = defaultdict(list)

    def training_step(self, batch: Any, batch_index: int) -> Tensor:
        levels, tala_ids, cycles, (events, weights, positions) = batch[:4]
        if self.network.recognises:
            logits = self.network(levels, tala_ids, batch.counted_id)
            terms = self.loss(logits, events, weights, positions, cycles, batch.identities)
        else:
            terms = self.loss(self.network(levels, tala_ids), events, weights, positions, cycles)
        return self.log_losses(terms, batch_size=len(levels))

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

    def _log_scores(self, split: str) -> None:
        means = {f"{split}/{name}": fmean(values) for name, values in self._scores.items()}
        self._scores.clear()
        self.log_dict(means)
        self.log(f"{split}/score", fmean(means.values()) if means else 0.0, prog_bar=True)
