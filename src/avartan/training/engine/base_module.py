"""What every Lightning module here has: a network, its optimiser and schedule, and versioned checkpoints."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Generic, TypeVar

import torch
from pytorch_lightning import LightningModule
from torch import nn

from avartan.errors import InputError
from avartan.training.engine.team import gathered

CHECKPOINT_VERSION = 1
Network = TypeVar("Network", bound=nn.Module)
T = TypeVar("T")


class BaseModule(LightningModule, Generic[Network]):
    def __init__(
        self,
        network: Network,
        *,
        optimiser: Callable[[Network], torch.optim.Optimizer],
        schedule: Callable[..., float],
    ) -> None:
        super().__init__()
        self.network = network
        self.make_optimiser = optimiser
        self.schedule = schedule

    def configure_optimizers(self) -> Any:
        optimiser = self.make_optimiser(self.network)
        factor = partial(self.schedule, steps=int(self.trainer.estimated_stepping_batches))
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
        """The items of every process, each of which must call this."""
        return gathered(items, size=self.trainer.world_size)

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint["avartan_version"] = CHECKPOINT_VERSION
        checkpoint["processes"] = self.trainer.world_size

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        if checkpoint.get("avartan_version", 0) > CHECKPOINT_VERSION:
            raise InputError(f"{self.trainer.ckpt_path}: this checkpoint needs a newer Avartan")
        # More processes take fewer steps over an epoch, and the schedule must keep its place.
        for state in checkpoint.get("lr_schedulers", ()):
            state["last_epoch"] = (
                state["last_epoch"] * checkpoint.get("processes", 1) // self.trainer.world_size
            )
