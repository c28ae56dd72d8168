"""The separator's Lightning module."""

from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from avartan.errors import InputError
from avartan.evaluation.metrics.separation import both_sound, improvements
from avartan.separation.builtin import split
from avartan.separation.mask_network import MaskNetwork
from avartan.training.engine.base_module import BaseModule
from avartan.training.separator.loss import SeparationLoss
from avartan.training.separator.sources import SAMPLE_RATE, read_stems

_CHUNK_SAMPLES = 60 * SAMPLE_RATE  # long recordings are scored by the minute, in bounded memory


class SeparatorModule(BaseModule[MaskNetwork]):
    """Trains a `MaskNetwork`. Scores SI-SDR improvement in dB, averaged over stems, clips, then sources."""

    def __init__(
        self,
        network: MaskNetwork,
        *,
        loss: SeparationLoss,
        optimiser: Callable[[MaskNetwork], torch.optim.Optimizer],
        schedule: Callable[..., float],
    ) -> None:
        super().__init__(network, optimiser=optimiser, schedule=schedule)
        self.loss = loss
        self._gains: dict[str, list[list[float]]] = defaultdict(list)

    def training_step(self, stems: Tensor, index: int) -> Tensor:
        voice = self.network(stems.sum(1), SAMPLE_RATE)
        return self.log_losses(self.loss(voice, stems), batch_size=len(stems))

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
