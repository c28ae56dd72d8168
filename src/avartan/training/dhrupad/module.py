"""The Lightning module and data module of one lay-ratio or tempo network."""

from collections import Counter
from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import Any

import torch
from torch import Tensor
from torch.utils.data import DataLoader

from avartan.evaluation.metrics.dhrupad import TEMPO_TOLERANCE, Confusion
from avartan.networks.dhrupad.base import LayNetwork
from avartan.networks.dhrupad.weights import (
    ARCHITECTURES,
    lay_header,
    lay_network_from_header,
    load_lay_network,
    save_lay_network,
)
from avartan.training.data.base import EpochDataModule
from avartan.training.dhrupad.dataset import LayDataset
from avartan.training.engine.base_module import BaseModule
from avartan.training.runner.run_dir import WEIGHTS_FILE


class LayModule(BaseModule[LayNetwork]):
    """Trains a lay-ratio or tempo network on the batches of a `LayDataModule`.

    Validation logs the cross entropy as `val/loss`, and the accuracy in percent as `val/score`.

    Args:
        network: a `PeriodicNetwork`, a `MultiFilterCNN`, or another `LayNetwork`.
        optimiser: a function from the network to its optimiser; by default AdamW at 0.001.
        schedule: a function of `(step, *, steps)` that gives the learning rate's factor.
    """

    def __init__(
        self,
        network: LayNetwork,
        *,
        optimiser: Callable[[LayNetwork], torch.optim.Optimizer] | None = None,
        schedule: Callable[..., float] | None = None,
    ) -> None:
        super().__init__(network, optimiser=optimiser, schedule=schedule)
        #: Counts of (true, predicted) classes in the last validation.
        self.confusion: Confusion = Counter()

    def save_weights(self, path: str | PathLike[str], *, half: bool = False) -> None:
        """Write a weights file for `avartan segment --model`. `half` stores 16-bit floats."""
        save_lay_network(self.network, Path(path), half=half)

    def record(self) -> dict[str, Any]:
        return {"network": lay_header(self.network)} if type(self.network) in ARCHITECTURES.values() else {}

    @classmethod
    def stored_arguments(cls, record: Any, *, path: Path, network: Any) -> dict[str, Any]:
        if network is None and record:
            network = lay_network_from_header(record["network"])
        elif network is None and (exported := path.resolve().parent.parent / WEIGHTS_FILE).is_file():
            network = load_lay_network(exported).train()  # a version-1 checkpoint in its run folder
        return super().stored_arguments(record, path=path, network=network)

    def forward(self, spectrogram: Tensor, bpm: Tensor | None = None) -> Tensor:
        """Return (batch, steps or 1, classes) logits for (batch, frames, bands) in dB, at 50 fps."""
        return self.network(spectrogram, bpm)

    def training_step(self, batch: Any, batch_index: int) -> Tensor:
        spectrogram, bpm, targets = batch
        entropy = -(targets * self.network(spectrogram, bpm).float().log_softmax(2)).sum()
        return self.log_losses({"entropy": entropy / targets.sum().clamp(min=1)}, batch_size=len(spectrogram))

    def on_validation_epoch_start(self) -> None:
        self._counts = torch.zeros(len(self.network.classes) ** 2, device=self.device)
        self._entropy = torch.zeros((), device=self.device)

    def validation_step(self, batch: Any, batch_index: int) -> None:
        if not batch:  # more processes than windows
            return
        spectrogram, bpm, targets = batch
        scores = self.network(spectrogram, bpm).float().log_softmax(2)
        self._entropy -= (targets * scores).sum()
        pairs = targets.argmax(2) * targets.shape[2] + scores.argmax(2)
        self._counts.index_add_(0, pairs.ravel(), targets.sum(2).round().ravel())

    def on_validation_epoch_end(self) -> None:
        classes, reduce = self.network.classes, self.trainer.strategy.reduce
        counts = reduce(self._counts, reduce_op="sum").view(len(classes), -1)
        self.confusion = Counter(
            {
                (true, predicted): round(count)
                for true, row in zip(classes, counts.tolist(), strict=True)
                for predicted, count in zip(classes, row, strict=True)
                if count
            }
        )
        tolerance = TEMPO_TOLERANCE if self.network.role == "tempo" else 0
        correct = sum(
            count
            for (true, predicted), count in self.confusion.items()
            if abs(predicted - true) <= tolerance * true
        )
        total = max(self.confusion.total(), 1)
        self.log("val/loss", reduce(self._entropy, reduce_op="sum") / total)
        self.log("val/score", 100 * correct / total, prog_bar=True)


class LayDataModule(EpochDataModule):
    """Batches of class-balanced windows for one network. `LayData.loaders` builds it.

    With None for `batches_per_epoch` or `val_batches`, each window is used once an epoch.
    """

    def __init__(
        self,
        train: LayDataset,
        val: LayDataset,
        *,
        batch_size: int,
        batches_per_epoch: int | None,
        val_batches: int | None,
        workers: int,
    ) -> None:
        # Whole batches, since batch normalisation cannot train on a last one of a single example.
        batches = batches_per_epoch or max(len(train) // batch_size, 1)
        super().__init__(batch_size=batch_size, batches_per_epoch=batches, workers=workers)
        self.train, self.val = train, val
        self.val_size = min(len(val), batch_size * (val_batches or len(val)))

    def examples(self) -> LayDataset:
        return self.train

    def val_dataloader(self) -> DataLoader:
        return DataLoader(self.val, self.batch_size, sampler=range(self.val_size), num_workers=self.workers)
