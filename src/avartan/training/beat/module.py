"""The Lightning module: loss, optimiser and metrics around any rhythm network."""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

from avartan.activations import Activations
from avartan.decoding.settings import DecoderSettings
from avartan.evaluation.metrics.beats import Scores
from avartan.networks.base import RhythmNetwork
from avartan.training.beat.loss import RhythmLoss
from avartan.training.beat.validation import (
    ClipActivations,
    mean_scores,
    predict_activations,
    score_activations,
)
from avartan.training.data.feature_cache import Recording
from avartan.training.engine.base_module import CHECKPOINT_VERSION, BaseModule

__all__ = ["CHECKPOINT_VERSION", "BeatModule"]


class BeatModule(BaseModule[RhythmNetwork]):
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
        #: Whether to keep what the network makes of each clip, and what it made of them in the last pass.
        self.keep_activations = False
        self.val_activations: list[ClipActivations] = []
        self._scored: list[tuple[str, Scores, ClipActivations | None]] = []

    def training_step(self, batch: Any, batch_index: int) -> Tensor:
        spectrogram, tala_ids, cycles, (events, weights, positions) = batch[:4]
        if self.network.recognises:
            logits = self.network(spectrogram, tala_ids, batch.counted_id)
            terms = self.loss(logits, events, weights, positions, cycles, batch.tala_targets)
        else:
            terms = self.loss(self.network(spectrogram, tala_ids), events, weights, positions, cycles)
        return self.log_losses(terms, batch_size=len(spectrogram))

    def validation_step(self, batch: tuple[str, Recording], batch_index: int) -> None:
        if not batch or not len(batch[1].annotation.times):
            return
        source, recording = batch
        with torch.autocast(self.device.type, enabled=False):  # as `track` will run it
            found = predict_activations(self.network, recording)
            scores = score_activations(found, recording, method=self.method, settings=self.settings)
        kept = (
            ClipActivations(source, recording, Activations(found.events.cpu(), found.fps))
            if self.keep_activations
            else None
        )
        self._scored.append((source, scores, kept))

    def test_step(self, batch: tuple[str, Recording], batch_index: int) -> None:
        self.validation_step(batch, batch_index)

    def on_validation_epoch_end(self) -> None:
        self._log_scores("val")

    def on_test_epoch_end(self) -> None:
        self._log_scores("test")

    def _log_scores(self, split: str) -> None:
        scored, self._scored = self.gathered(self._scored), []
        self.val_activations = [kept for _, _, kept in scored if kept]
        means = mean_scores(split, [(source, scores) for source, scores, _ in scored])
        for name, value in means.items():
            self.log(name, value, prog_bar=name == f"{split}/score")
