"""The separator's Lightning module."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import asdict
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from avartan.errors import InputError
from avartan.evaluation.metrics.separation import both_sound, improvements
from avartan.separation.builtin import load_network, save_network, split
from avartan.separation.mask_network import MaskNetwork
from avartan.training.engine.base_module import BaseModule, default_setting
from avartan.training.runner.run_dir import WEIGHTS_FILE
from avartan.training.separator.loss import SeparationLoss
from avartan.training.separator.sources import SAMPLE_RATE, read_stems

_CHUNK_SAMPLES = 60 * SAMPLE_RATE  # long recordings are scored by the minute, in bounded memory


class SeparatorModule(BaseModule[MaskNetwork]):
    """Trains the built-in separator on the batches of a `StemDataModule`.

    `val/score` is the SI-SDR improvement in dB, averaged over both stems, then clips, then sources.

    Args:
        network: the mask network.
        loss: by default that of `model=separator`.
        optimiser: a function from the network to its optimiser; by default that of `model=separator`.
        schedule: a function of `(step, *, steps)` that gives the learning rate's factor.
    """

    def __init__(
        self,
        network: MaskNetwork,
        *,
        loss: SeparationLoss | None = None,
        optimiser: Callable[[MaskNetwork], torch.optim.Optimizer] | None = None,
        schedule: Callable[..., float] | None = None,
    ) -> None:
        optimiser = optimiser or default_setting("model/separator", "optimiser")
        super().__init__(network, optimiser=optimiser, schedule=schedule)
        self.loss = loss or default_setting("model/separator", "loss")
        self._gains: dict[str, list[list[float]]] = defaultdict(list)

    def save_weights(self, path: str | PathLike[str], *, half: bool = False) -> None:
        """Write a weights file for `--separator builtin:FILE`. `half` stores 16-bit floats."""
        save_network(self.network, Path(path), half=half)

    def record(self) -> dict[str, Any]:
        record: dict[str, Any] = (
            {"network": self.network.options} if type(self.network) is MaskNetwork else {}
        )
        return record | ({"loss": asdict(self.loss)} if type(self.loss) is SeparationLoss else {})

    @classmethod
    def stored_arguments(cls, record: Any, *, path: Path, network: Any) -> dict[str, Any]:
        stored = record or {}
        if network is None and "network" in stored:
            network = MaskNetwork(**stored["network"])
        elif network is None and (exported := path.resolve().parent.parent / WEIGHTS_FILE).is_file():
            network = load_network(exported).train()  # a version-1 checkpoint in its run folder
        loss = SeparationLoss(**stored["loss"]) if "loss" in stored else None
        return super().stored_arguments(record, path=path, network=network) | {"loss": loss}

    def forward(self, mix: Tensor, sample_rate: int = SAMPLE_RATE) -> Tensor:
        """Return the (batch, samples) voice in the (batch, samples) `mix`."""
        return self.network(mix, sample_rate)

    def training_step(self, stems: Tensor, index: int) -> Tensor:
        return self.log_losses(self.loss(self(stems.sum(1)), stems), batch_size=len(stems))

    def validation_step(self, clip: tuple[str, Path], index: int) -> None:
        if not clip:  # more processes than clips
            return
        recording = read_stems(clip[1])
        for chunk in np.array_split(recording, max(round(recording.shape[1] / _CHUNK_SAMPLES), 1), axis=1):
            if both_sound(stems := list(chunk.astype(np.float32))):
                mix = stems[0] + stems[1]
                with torch.autocast(self.device.type, enabled=False):  # full precision, as at inference
                    estimated = split(self.network, mix, SAMPLE_RATE)
                self._gains[clip[0]].append(improvements(estimated, stems, mix))

    test_step = validation_step

    def on_validation_epoch_end(self) -> None:
        self._log_scores("val")

    def on_test_epoch_end(self) -> None:
        self._log_scores("test")

    def _log_scores(self, part: str) -> None:
        by_source: dict[str, list[list[float]]] = defaultdict(list)
        for source, gains in self.gathered(list(self._gains.items())):
            by_source[source] += gains
        means = {source: np.mean(gains, axis=0) for source, gains in by_source.items()}
        self._gains.clear()
        if not means:
            raise InputError(f"no {part} recording has sound in both stems, so none can be scored")
        for source, (vocals, accompaniment) in means.items():
            self.log_dict(
                {f"{part}/{source}/vocals": vocals, f"{part}/{source}/accompaniment": accompaniment}
            )
        self.log(f"{part}/score", float(np.mean(list(means.values()))), prog_bar=True)
