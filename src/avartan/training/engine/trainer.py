"""Build Lightning trainers from the `trainer` config group, and run them on one device or several."""

import logging
import re
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar, cast

import torch.distributed as dist
from hydra.utils import instantiate
from omegaconf import DictConfig, OmegaConf
from pytorch_lightning import LightningDataModule, LightningModule, Trainer
from pytorch_lightning.plugins.environments import ClusterEnvironment, LightningEnvironment
from pytorch_lightning.utilities.exceptions import MisconfigurationException

from avartan.errors import UsageError
from avartan.training.engine.checkpoints import AtomicCheckpoints
from avartan.training.engine.cluster import cluster_environment, run_on_all_ranks
from avartan.training.engine.spawn import run_in_subprocesses

T = TypeVar("T")


class Trainers:
    """Builds the Lightning trainers of one run.

    Fitting and prediction use every device, through `run`. As Lightning advises, `validate` and `test` use
    only the first, in this process. Their scores go to no logger.
    """

    def __init__(self, config: DictConfig) -> None:
        self.settings = cast(dict[str, Any], OmegaConf.to_container(config.trainer, resolve=True))
        self.progress_bar = config.trainer.enable_progress_bar and sys.stdout.isatty()
        self.settings["enable_progress_bar"] = self.progress_bar
        if re.match("ddp_(spawn|fork|notebook)", strategy := str(self.settings.get("strategy"))):
            raise UsageError(f"trainer.strategy={strategy} starts processes of its own: use ddp")
        with _as_usage_error(TypeError, ValueError):
            probe = self._build(LightningEnvironment(), logger=False, enable_checkpointing=False)
        self.devices, self.nodes = probe.num_devices, probe.num_nodes
        self.size = self.devices * self.nodes
        self._first_device = 1 if probe.strategy.root_device.type == "cpu" else probe.device_ids[:1]

    @property
    def rank(self) -> int:
        """The global rank of this process, within `run`."""
        return dist.get_rank() if self.size > 1 else 0

    def run(self, function: Callable[..., T], *arguments: Any) -> T:
        """Call `function(self, *arguments)` in one process for each device, and return the result of rank 0.

        With several devices, the call may work on pickled copies of the arguments.
        """
        call = partial(self._call, function, *arguments)
        if dist.is_available() and dist.is_initialized() and (started := dist.get_world_size()) > 1:
            if started != self.size:
                wanted = f"trainer.devices × trainer.num_nodes is {self.size}"
                raise UsageError(f"{started} processes were started, but {wanted}")
            with _as_usage_error(ValueError):
                (cluster_environment() or LightningEnvironment()).validate_settings(self.devices, self.nodes)
            return run_on_all_ranks(call)
        if self.nodes > 1:
            raise UsageError("trainer.num_nodes above 1 needs hydra/launcher=slurm, srun or torchrun")
        return run_in_subprocesses(call, self.size) if self.size > 1 else call()

    def make(self, **options: Any) -> Trainer:
        """Return a trainer for all the devices. Call it within `run`."""
        if self.size == 1:
            return self._build(LightningEnvironment(), **options)
        if self.settings.get("strategy", "auto") == "auto":
            options["strategy"] = "ddp"
        environment = cluster_environment() or LightningEnvironment()
        return self._build(environment, use_distributed_sampler=False, **options)

    def validate(
        self, task: LightningModule, *, datamodule: LightningDataModule, verbose: bool = False
    ) -> list[Mapping[str, float]]:
        with _as_usage_error():
            return self._single_device().validate(task, datamodule=datamodule, verbose=verbose)

    def test(
        self, task: LightningModule, *, datamodule: LightningDataModule, verbose: bool = False
    ) -> list[Mapping[str, float]]:
        with _as_usage_error():
            return self._single_device().test(task, datamodule=datamodule, verbose=verbose)

    def _call(self, function: Callable[..., T], *arguments: Any) -> T:
        with _as_usage_error():
            return function(self, *arguments)

    def _single_device(self) -> Trainer:
        options = {"devices": self._first_device, "num_nodes": 1, "strategy": "auto"} if self.size > 1 else {}
        return self._build(LightningEnvironment(), logger=False, enable_checkpointing=False, **options)

    def _build(self, environment: ClusterEnvironment, **options: Any) -> Trainer:
        _silence_lightning()
        build = instantiate(self.settings, _partial_=True, _convert_="all")
        configured = build.keywords.get("plugins") or []
        plugins = configured if isinstance(configured, list) else [configured]
        trainer = build(plugins=[*plugins, AtomicCheckpoints(), environment], **options)
        # Lightning's SIGTERM handler saves nothing and exits with status 0, and no option turns it off.
        trainer._signal_connector.register_signal_handlers = lambda: None
        return trainer


@contextmanager
def _as_usage_error(*kinds: type[Exception]) -> Iterator[None]:
    """Report Lightning's complaints about the trainer's settings in one line."""
    caught: tuple[type[Exception], ...] = (MisconfigurationException, *kinds)
    try:
        yield
    except caught as error:
        raise UsageError(f"trainer: {' '.join(str(error).split())}") from error
    except RuntimeError as error:
        if "parameters that were not used" not in str(error):
            raise
        advice = "add +trainer.strategy=ddp_find_unused_parameters_true"
        raise UsageError(f"the network has parameters that its output does not use: {advice}") from error


def _silence_lightning() -> None:
    """Drop advice that does not apply here. Scores need no `sync_dist`: they are gathered clip by clip."""
    warnings.filterwarnings(
        "ignore",
        message=".*(have many workers|exists and is not empty|LeafSpec|sync_dist=True|predict returned).*",
    )
    for package in ("pytorch_lightning", "lightning_fabric"):
        logging.getLogger(f"{package}.utilities.rank_zero").setLevel(logging.WARNING)
