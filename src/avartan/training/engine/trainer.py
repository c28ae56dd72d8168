"""Lightning trainers from the `trainer` group, in one process or in a team of them."""

import logging
import re
import warnings
from collections.abc import Callable, Mapping
from typing import Any, TypeVar, cast

from hydra.utils import instantiate
from omegaconf import DictConfig, OmegaConf
from pytorch_lightning import LightningDataModule, LightningModule, Trainer
from pytorch_lightning.plugins.environments import LightningEnvironment
from pytorch_lightning.utilities.exceptions import MisconfigurationException

from avartan.errors import UsageError
from avartan.training.engine.checkpoints import AtomicCheckpoints
from avartan.training.engine.progress import on_terminal
from avartan.training.engine.sharing import SharedData
from avartan.training.engine.team import own_place, together

T = TypeVar("T")


def silence_lightning() -> None:
    """Scores are gathered clip by clip before they are logged, so the advice to sync them is wrong."""
    warnings.filterwarnings(
        "ignore",
        message=".*(have many workers|exists and is not empty|LeafSpec|sync_dist=True|predict returned).*",
    )
    for package in ("pytorch_lightning", "lightning_fabric"):
        logging.getLogger(f"{package}.utilities.rank_zero").setLevel(logging.WARNING)


class _TeamEnvironment(LightningEnvironment):
    """Tells Lightning that the processes are there already."""

    @property
    def creates_processes_externally(self) -> bool:
        return True

    def global_rank(self) -> int:
        return own_place().rank

    def local_rank(self) -> int:
        return own_place().local_rank

    def world_size(self) -> int:
        return own_place().size

    def teardown(self) -> None:
        """The team outlives a trainer."""


class Trainers:
    """Makes a run's trainers. `validate` and `test` are a `Trainer`'s, with scores that no logger gets."""

    def __init__(self, config: DictConfig) -> None:
        silence_lightning()
        self.settings = cast(dict[str, Any], OmegaConf.to_container(config.trainer, resolve=True))
        self.settings["enable_progress_bar"] = self.bar = config.trainer.enable_progress_bar and on_terminal()
        if re.match("ddp_(spawn|fork|notebook)", strategy := str(self.settings.get("strategy"))):
            raise UsageError(f"trainer.strategy={strategy} starts processes of its own: use ddp")
        try:
            probe = self._build(plugins=[_TeamEnvironment()], logger=False, enable_checkpointing=False)
        except (MisconfigurationException, TypeError, ValueError) as error:
            raise _explained(error) from error
        self.devices, self.nodes = probe.num_devices, probe.num_nodes

    @property
    def size(self) -> int:
        return self.devices * self.nodes

    def run(self, function: Callable[..., T], *arguments: Any) -> T:
        """Call `function(self, *arguments)` in every process. Returns this one's result."""
        try:
            return together(function, self, *arguments, devices=self.devices, nodes=self.nodes)
        except MisconfigurationException as error:
            raise _explained(error) from error

    def make(self, **options: Any) -> Trainer:
        """A trainer for use within `run`."""
        silence_lightning()  # in the other processes too
        # Left to choose, Lightning would take one process in a Slurm allocation for a distributed job.
        environment = _TeamEnvironment() if self.size > 1 else LightningEnvironment()
        if self.size > 1:
            options["use_distributed_sampler"] = False
            if self.settings.get("strategy", "auto") == "auto":
                options["strategy"] = "ddp"
        trainer = self._build(plugins=[AtomicCheckpoints(), environment], **options)
        # Lightning's SIGTERM handler saves nothing and exits with status 0, and no option turns it off.
        trainer._signal_connector.register_signal_handlers = lambda: None  # type: ignore[method-assign]
        return trainer

    def share(self, data: LightningDataModule) -> LightningDataModule:
        return SharedData(data, rank=own_place().rank, size=self.size) if self.size > 1 else data

    def validate(
        self, task: LightningModule, *, datamodule: LightningDataModule, verbose: bool = False
    ) -> list[Mapping[str, float]]:
        datamodule.val_dataloader()  # caches are filled here, by the leader alone
        return self.run(_score, "validate", task, datamodule, verbose)

    def test(
        self, task: LightningModule, *, datamodule: LightningDataModule, verbose: bool = False
    ) -> list[Mapping[str, float]]:
        datamodule.test_dataloader()
        return self.run(_score, "test", task, datamodule, verbose)

    def _build(self, *, plugins: list[Any], **options: Any) -> Trainer:
        build = instantiate(self.settings, _partial_=True, _convert_="all")
        own = build.keywords.get("plugins") or []
        return build(plugins=[*(own if isinstance(own, list) else [own]), *plugins], **options)


def _explained(error: Exception) -> UsageError:
    return UsageError(f"trainer: {' '.join(str(error).split())}")


def _score(
    trainers: Trainers, stage: str, task: LightningModule, data: LightningDataModule, verbose: bool
) -> list[Mapping[str, float]]:
    trainer = trainers.make(logger=False, enable_checkpointing=False)
    return getattr(trainer, stage)(task, datamodule=trainers.share(data), verbose=verbose)
