"""The base Lightning module: a network, its optimiser and schedule, and self-describing checkpoints."""

import json
import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, Generic, Self, TypeVar

import torch
from hydra.utils import instantiate
from omegaconf import OmegaConf
from pytorch_lightning import LightningModule
from torch import nn

from avartan.errors import AvartanError, InputError, UsageError
from avartan.resources import shipped_folder
from avartan.training.engine import optimisers
from avartan.training.engine.checkpoints import read_checkpoint
from avartan.training.engine.samplers import gathered

# 2 adds `avartan_module`, the JSON from which `load_from_checkpoint` rebuilds the module.
CHECKPOINT_VERSION = 2
#: The only functions that a checkpoint may name.
_STORABLE: dict[str, Callable[..., Any]] = {
    name: getattr(optimisers, name) for name in ("adam", "muon", "scaled_adam", "sgd", "trapezoid")
}
Network = TypeVar("Network", bound=nn.Module)
T = TypeVar("T")


def default_setting(file: str, key: str) -> Any:
    """Return the instantiated value of `key` in a shipped config file, such as `model/compact`."""
    value = OmegaConf.select(OmegaConf.load(shipped_folder("conf") / f"{file}.yaml"), key)
    return instantiate(value, _convert_="all") if OmegaConf.is_config(value) else value


class BaseModule(LightningModule, Generic[Network]):
    """Trains a network. A subclass defines `record` and `stored_arguments` to load from a checkpoint alone.

    Args:
        network: the network to train.
        optimiser: a function from the network to its optimiser; by default AdamW at 0.001.
        schedule: a function of `(step, *, steps)` that gives the learning rate's factor.
    """

    def __init__(
        self,
        network: Network,
        *,
        optimiser: Callable[[Network], torch.optim.Optimizer] | None = None,
        schedule: Callable[..., float] | None = None,
    ) -> None:
        super().__init__()
        self.network = network
        self.make_optimiser = optimiser or partial(optimisers.adam, lr=0.001)
        self.schedule = schedule or default_setting("model/compact", "schedule")

    def record(self) -> dict[str, Any]:
        """Return the plain JSON values that `stored_arguments` needs."""
        return {}

    @classmethod
    def stored_arguments(cls, record: Any, *, path: Path, network: Any) -> dict[str, Any]:
        """Return the constructor's keywords for the checkpoint at `path`. The network may be untrained.

        Args:
            record: what `record` returned, or None for a version-1 checkpoint.
            path: the checkpoint.
            network: the caller's `network=`, or None.
        """
        if not isinstance(network, nn.Module):
            raise UsageError(f"{path}: does not describe its network: pass an instance as network=")
        return {"network": network}

    @classmethod
    def load_from_checkpoint(  # type: ignore[override]
        cls,
        checkpoint_path: str | PathLike[str],
        map_location: torch.device | str | None = None,
        *,
        strict: bool = True,
        weights_only: bool = True,
        network: Any = None,
        **arguments: Any,
    ) -> Self:
        """Rebuild a module from a checkpoint of `avartan train`, or of your own `Trainer`.

        Args:
            checkpoint_path: the `.ckpt` file. It never imports or runs code.
            map_location: the device to put the module on; by default the CPU.
            strict: whether the checkpoint must hold exactly the module's tensors.
            weights_only: must not be False.
            network: a custom network's class or its dotted path, or an instance to load the weights into.
            **arguments: constructor arguments, in place of the stored ones.

        Raises:
            InputError: if the file cannot be read, or does not fit the network.
            UsageError: if `network` is needed and is not given.
        """
        path = Path(checkpoint_path)
        if weights_only is False:
            raise UsageError(
                "checkpoints are read with weights_only=True alone, so that they cannot run code"
            )
        if not path.is_file():
            raise InputError(f"{path}: no such checkpoint")
        checkpoint = read_checkpoint(path)
        try:
            _check_version(checkpoint, path)
            stored = json.loads(checkpoint.get("avartan_module", "{}"))
            if (kind := stored.get("kind", cls._kind())) != cls._kind():
                raise InputError(f"{path}: is a checkpoint of {kind!a:.60}, not of {cls._kind()}")
            keywords: dict[str, Any] = {
                key: partial(_STORABLE[name], **values)
                for key, (name, values) in stored.get("calls", {}).items()
            }
            keywords |= cls.stored_arguments(stored.get("record"), path=path, network=network)
            module = cls(**(keywords | arguments))
            module.load_state_dict(checkpoint["state_dict"], strict=strict)
        except AvartanError:
            raise
        except (AttributeError, KeyError, TypeError, ValueError, RuntimeError) as error:
            cause = " ".join(str(error).split())[:200]
            raise InputError(f"{path}: cannot be loaded as this {cls.__name__} ({cause})") from error
        return module.to(map_location or "cpu")

    @classmethod
    def _kind(cls) -> str:
        """The name of the class just below this base, so that a user's subclass loads our checkpoints."""
        return [each for each in cls.__mro__ if issubclass(each, BaseModule)][-2:][0].__name__

    def setup(self, stage: str) -> None:
        if stage == "fit" and not self.network.training:  # weights load in eval mode, and Lightning keeps it
            self.network.train()

    def configure_optimizers(self) -> Any:
        optimiser = self.make_optimiser(self.network)
        if not 0 <= (steps := self.trainer.estimated_stepping_batches) < math.inf:
            return optimiser  # endless training has no schedule
        factor = partial(self.schedule, steps=int(steps))
        scheduler = torch.optim.lr_scheduler.LambdaLR(optimiser, lambda step: factor(step))
        return {"optimizer": optimiser, "lr_scheduler": {"scheduler": scheduler, "interval": "step"}}

    def log_losses(self, terms: dict[str, torch.Tensor], *, batch_size: int) -> torch.Tensor:
        """Log each term as `train/<name>` and their sum as `train/loss`, and return the sum."""
        loss = torch.stack(list(terms.values())).sum()
        logged = {f"train/{name}": value for name, value in {"loss": loss, **terms}.items()}
        by_epoch: dict[str, Any] = {"on_step": False, "on_epoch": True, "sync_dist": True}
        self.log_dict(logged, batch_size=batch_size, **by_epoch)
        self.log("loss", loss, prog_bar=True, logger=False, batch_size=batch_size, **by_epoch)
        return loss

    def gathered(self, items: Sequence[T]) -> list[T]:
        """Return the items of all ranks. Every rank must call this."""
        return gathered(items, size=self.trainer.world_size)

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        calls = {
            key: (call.func.__name__, call.keywords)
            for key, call in {"optimiser": self.make_optimiser, "schedule": self.schedule}.items()
            if isinstance(call, partial) and call.func in _STORABLE.values()
        }
        stored = {"kind": self._kind(), "calls": calls, "record": self.record()}
        checkpoint["avartan_module"] = json.dumps(stored, default=float)  # NumPy's scalars
        checkpoint["avartan_version"] = CHECKPOINT_VERSION
        checkpoint["processes"] = self.trainer.world_size

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        _check_version(checkpoint, self.trainer.ckpt_path)
        # With more processes an epoch has fewer steps, so the schedule's position is rescaled.
        for state in checkpoint.get("lr_schedulers", ()):
            state["last_epoch"] = (
                state["last_epoch"] * checkpoint.get("processes", 1) // self.trainer.world_size
            )


def _check_version(checkpoint: Mapping[str, Any], path: object) -> None:
    if checkpoint.get("avartan_version", 0) > CHECKPOINT_VERSION:
        raise InputError(f"{path}: this checkpoint needs a newer Avartan")
