"""The Lightning module that trains and scores a beat network."""

import logging
from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import asdict, replace
from os import PathLike
from pathlib import Path
from typing import Any

import torch
from torch import Tensor, nn

from avartan.activations import Activations
from avartan.decoding.settings import DecoderSettings
from avartan.errors import UsageError
from avartan.evaluation.metrics.beats import Scores
from avartan.networks.base import Logits, RhythmNetwork, StandardisedNetwork
from avartan.networks.compact import CompactNetwork
from avartan.networks.custom import CustomNetwork
from avartan.networks.weights import (
    NetworkChoice,
    Weights,
    load_weights,
    network_from_header,
    network_header,
    save_weights,
)
from avartan.training import progress
from avartan.training.beat.datamodule import BeatDataModule
from avartan.training.beat.loss import RhythmLoss
from avartan.training.beat.retention import ReplayExample, distillation_terms
from avartan.training.beat.validation import (
    ClipActivations,
    mean_scores,
    predict_activations,
    score_activations,
)
from avartan.training.data.feature_cache import Recording
from avartan.training.engine.base_module import BaseModule, default_setting
from avartan.training.runner.run_dir import WEIGHTS_FILE

log = logging.getLogger(__name__)
#: The weight of the tala term in the loss, as in conf/experiment/archive.yaml.
RECOGNITION_WEIGHT = 0.35


class BeatModule(BaseModule[RhythmNetwork]):
    """Trains a beat and sam (downbeat) network on the batches of a `BeatDataModule`.

    Validation and test decode whole recordings. They log the F-measures `<split>/<source>/beat_f` and
    `sam_f` in percent, and the mean of all those as `<split>/score`.

    Args:
        network: a built-in network, or any `nn.Module` that maps (batch, frames, bands) to (batch, frames, 2)
            logits of beat and sam. Wrap that in a `CustomNetwork` yourself to change its 96 input bands.
        loss: by default that of `model=compact` for the compact network, else that of `model=custom`.
        optimiser: a function from the network to its optimiser. The default is chosen in the same way.
        schedule: a function of `(step, *, steps)` that gives the learning rate's factor.
        method: the decoder that validation uses, as for `avartan track --method`.
        settings: the decoder's settings, which are stored with the weights; by default `tracker=default`'s.
    """

    def __init__(
        self,
        network: nn.Module,
        *,
        loss: RhythmLoss | None = None,
        optimiser: Callable[[RhythmNetwork], torch.optim.Optimizer] | None = None,
        schedule: Callable[..., float] | None = None,
        method: str = "default",
        settings: DecoderSettings | None = None,
    ) -> None:
        if not isinstance(network, nn.Module):
            raise UsageError(f"BeatModule takes an instance of nn.Module, not {network!r}")
        network = network if isinstance(network, RhythmNetwork) else CustomNetwork(network)
        model = "model/compact" if isinstance(network, CompactNetwork) else "model/custom"
        super().__init__(
            network, optimiser=optimiser or default_setting(model, "optimiser"), schedule=schedule
        )
        self.loss = loss or replace(
            default_setting(model, "loss"), identity=RECOGNITION_WEIGHT if network.recognises else 0.0
        )
        self.method = method
        self.settings = settings or DecoderSettings(**default_setting("tracker/default", "settings"))
        #: If set, `val_activations` holds each clip's activations from the last validation or test.
        self.keep_activations = False
        self.val_activations: list[ClipActivations] = []
        self._scored: list[tuple[str, Scores, ClipActivations | None]] = []

    def save_weights(
        self, path: str | PathLike[str], *, half: bool = False, arguments: Mapping[str, Any] | None = None
    ) -> None:
        """Write a weights file for `avartan track --model`. A custom network also needs `--network` there.

        Args:
            path: the file, by convention `*.safetensors`.
            half: store 16-bit floats.
            arguments: the keywords that a plain module was built with. They are not needed if they are its
                defaults, or if it keeps them as attributes of the same names.
        """
        if isinstance(self.network, CustomNetwork):
            if arguments is not None:
                self.network.set_arguments(arguments)
            if self.network.arguments is None:
                raise UsageError(
                    f"{path}: to rebuild {self.network.class_path}, its constructor's keywords are needed:"
                    " pass them as a dict, with arguments="
                )
        save_weights(Weights(self.network, asdict(self.settings)), path, half=half)

    def record(self) -> dict[str, Any]:
        record = {"network": network_header(self.network), "method": self.method}
        record["settings"] = asdict(self.settings)
        return record | ({"loss": asdict(self.loss)} if type(self.loss) is RhythmLoss else {})

    @classmethod
    def stored_arguments(cls, record: Any, *, path: Path, network: NetworkChoice) -> dict[str, Any]:
        if record is not None:
            return {
                "network": network_from_header(record["network"], network=network, path=path),
                "loss": RhythmLoss(**record["loss"]) if "loss" in record else None,
                "method": record["method"],
                "settings": DecoderSettings(**record["settings"]),
            }
        if (
            isinstance(network, nn.Module)
            or not (file := path.resolve().parent.parent / WEIGHTS_FILE).is_file()
        ):
            return super().stored_arguments(record, path=path, network=network)
        weights = load_weights(file, network=network)  # the run's export describes the network
        return {"network": weights.network.train(), "settings": DecoderSettings(**weights.decoder)}

    def setup(self, stage: str) -> None:
        """Under a user's own `Trainer`, prepare the network as `avartan train` would have."""
        network, data = self.network, getattr(self.trainer, "datamodule", None)
        if stage != "fit":
            return
        super().setup(stage)
        if isinstance(network, CustomNetwork) and network.ends_in_probabilities():
            log.warning("%s ends in a sigmoid or softmax, but must return logits", network.class_path)
        if not isinstance(data, BeatDataModule):
            if isinstance(network, StandardisedNetwork) and not network.mean.any():
                log.warning("the input is not standardised: pass `fit` the BeatDataModule, not its loaders")
            return
        if isinstance(network, CustomNetwork) and network.frames != data.frames:
            network.set_frames(data.frames)
        if isinstance(network, StandardisedNetwork) and not network.mean.any():
            network.fit_normalisation(recording.read() for recording in data.training_recordings())
        if network.recognises and data.retention is None:  # distillation keeps the prior that there was
            network.tala_shares = data.tala_shares()

    def forward(self, spectrogram: Tensor, tala_ids: Tensor | None = None) -> Logits:
        """Return the network's logits for (batch, frames, bands) in dB; by default with no tala given."""
        unknown = torch.zeros(len(spectrogram), dtype=torch.long, device=spectrogram.device)
        return self.network(spectrogram, unknown if tala_ids is None else tala_ids)

    def training_step(self, batch: Any, batch_index: int) -> Tensor:
        terms = self._loss_terms(self._logits(self.network, batch), batch)
        return self.log_losses(terms, batch_size=len(batch[0]))

    def on_train_batch_end(self, outputs: Any, batch: Any, batch_idx: int) -> None:
        if self.trainer.progress_bar_callback is None:
            progress.report(self.global_step / self.trainer.estimated_stepping_batches)

    @staticmethod
    def _logits(network: RhythmNetwork, batch: Any) -> Logits:
        return network(*batch[:2], *([batch.position_tala_id] if network.recognises else []))

    def _loss_terms(self, logits: Logits, batch: Any) -> dict[str, Tensor]:
        cycles, (events, weights, positions) = batch[2:4]
        if self.network.recognises:
            return self.loss(logits, events, weights, positions, cycles, batch.tala_targets)
        return self.loss(logits, events, weights, positions, cycles)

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


class RetainingModule(BeatModule):
    """A `BeatModule` that is held to the outputs of the network as it is given, by distillation.

    Its data module needs `retention=`. Its checkpoints are those of a `BeatModule`.

    Args:
        network: the trained network.
        weight: the weight of the distillation loss.
        known_talas: how many of its talas it was trained on; by default all.
        **arguments: those of `BeatModule`.
    """

    def __init__(
        self, network: nn.Module, *, weight: float = 1.0, known_talas: int | None = None, **arguments: Any
    ) -> None:
        super().__init__(network, **arguments)
        self.weight = weight
        self.known_talas = len(self.network.talas) if known_talas is None else known_talas
        # In a tuple, so that it is in neither the state dict nor DDP's parameters.
        self._teacher = (deepcopy(self.network).eval().requires_grad_(False),)

    def on_train_start(self) -> None:
        self._teacher[0].to(next(self.network.parameters()))

    def training_step(self, batch: ReplayExample, batch_index: int) -> Tensor:
        logits = self._logits(self.network, batch.example)
        with torch.no_grad():
            teacher = self._logits(self._teacher[0], batch.example)
        kept = distillation_terms(logits, teacher, batch, known_talas=self.known_talas)
        terms = self._loss_terms(logits, batch.example) | {name: self.weight * kept[name] for name in kept}
        return self.log_losses(terms, batch_size=len(batch.example.spectrogram))
