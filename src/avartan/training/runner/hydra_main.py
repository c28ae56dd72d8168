"""Hydra's entry point: run one job for each config, and report mistakes in one line."""

import argparse
import logging
import math
import os
import re
import signal
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from importlib import import_module
from pathlib import Path
from typing import Any, NoReturn
from unittest.mock import patch

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException, OverrideParseException
from hydra.experimental.callback import Callback
from omegaconf import DictConfig
from omegaconf.errors import OmegaConfBaseException

from avartan.errors import AvartanError, InputError, StoppedError, UsageError
from avartan.extras import missing_extra
from avartan.io.interrupts import handling
from avartan.resources import shipped_folder
from avartan.training.data.folder_talas import settle_folder_talas
from avartan.training.data.practice_corpus import needs_practice, practice_corpus
from avartan.training.engine import loggers
from avartan.training.engine.cluster import cluster_job
from avartan.training.fine_tune.released import recipe_for_folder
from avartan.training.runner.sweeps import SCORE, Trial, conclude, in_sweep, read_trial, recipe_of
from avartan.training.runner.validate_config import fits_patterns

_CONFIG_ERRORS = (HydraException, OmegaConfBaseException)
_PLUGINS = {"hydra/sweeper/optuna": ("Optuna", "optuna"), "hydra/launcher/submitit": ("submitit", "slurm")}
log = logging.getLogger(__name__)


class _Abort(BaseException):
    """Carries a user's mistake past Hydra, which prints extra lines for any `Exception`."""


class SweepWatcher(Callback):
    """Records a sweep's config. Its table is written later, since Hydra hides errors in callbacks."""

    started: DictConfig | None = None

    def on_multirun_start(self, config: DictConfig, **kwargs: Any) -> None:
        SweepWatcher.started = config


def _job(config: DictConfig, *, sweep: str) -> float:
    """Run one config, and return its `val/score`. Under submitit this is a separate, `remote` process."""
    folder, remote = Path(HydraConfig.get().runtime.output_dir), in_sweep() and not SweepWatcher.started
    try:
        with cluster_job(folder) if remote else nullcontext(True) as is_rank_zero:
            if not is_rank_zero:
                return math.nan
            with _stopping_on_signals(remote=remote):
                root = Path(HydraConfig.get().sweep.dir) if in_sweep() else folder
                config = recipe_for_folder(config, HydraConfig.get().overrides.task, root)
                settle_folder_talas(config, root)
                scores = _trial(config, folder, sweep) if in_sweep() else _run(config, folder)
    except (AvartanError, *_CONFIG_ERRORS) as error:
        with suppress(OSError):
            folder.rmdir()  # Hydra made it; this removes it only if it is empty
        if remote:  # submitit passes back only an `Exception`
            raise _one_line_error(error) from None
        raise _Abort from error
    return scores.get(SCORE, math.nan)


@contextmanager
def _stopping_on_signals(*, remote: bool) -> Iterator[None]:
    """Turn SIGTERM and Ctrl-C into a `StoppedError`, whichever exception Lightning raises for them."""
    received: list[int] = []

    def interrupt(number: int) -> NoReturn:
        received.append(number)
        raise KeyboardInterrupt

    # On Slurm, submitit ignores SIGTERM so that it can requeue the job.
    requeues = remote and os.environ.get("SUBMITIT_EXECUTOR") == "slurm"
    try:
        with handling(*(() if requeues else (signal.SIGINT, signal.SIGTERM)), by=interrupt):
            yield
    finally:
        if received:
            paths = HydraConfig.get()
            raise StoppedError(received[0], str(paths.sweep.dir if in_sweep() else paths.run.dir))


def _trial(config: DictConfig, folder: Path, sweep: str) -> dict[str, float]:
    """Run one trial of a sweep. A finished one returns its stored scores, so a seeded Optuna resumes."""
    recipe, earlier, hydra_config = recipe_of(config), read_trial(folder), HydraConfig.get()
    if earlier and earlier.recipe == recipe:
        log.info("%s is finished", folder)
        scores = dict(earlier.scores)
    else:
        scores = _run(config, folder)
    Trial(sweep, hydra_config.job.num, list(hydra_config.overrides.task), recipe, scores).write(folder)
    return scores


def _run(config: DictConfig, folder: Path) -> dict[str, float]:
    loggers.check_logger(config)
    # Tasks are imported on demand: Lightning is slow to load, and not every task needs it.
    default = "patterns.run.fit_and_score" if fits_patterns(config) else "runner.stages.train_stages"
    task = _import_task(config.task or config.model.get("task") or f"avartan.training.{default}")
    if needs_practice(config):
        config.corpus = str(practice_corpus(config))
    with loggers.closing_wandb():
        scores = task(config, folder)
        loggers.log_scores(config, folder, scores)
    return scores


def _import_task(name: str) -> Any:
    module, _, attribute = str(name).rpartition(".")
    try:
        return getattr(import_module(module or attribute), attribute)
    except (ModuleNotFoundError, AttributeError) as error:
        raise UsageError(f"task={name} names no function: {error}") from error


def _one_line_error(error: BaseException) -> AvartanError:
    """Return the `AvartanError` that caused `error`, or else Hydra's message in one line."""
    cause: BaseException | None = error
    while cause is not None and not isinstance(cause, AvartanError):
        cause = cause.__cause__
    if cause is not None:
        return cause
    text = str(error.__cause__ if isinstance(error, _Abort) else error)
    if "Missing mandatory value" in text and "corpus" in text:
        return UsageError("say what to train on, with corpus=FOLDER (see `avartan train --help`)")
    for config, (name, extra) in _PLUGINS.items():
        if re.search(f"Could not (find|load) '{config}", text):
            return missing_extra(f"Hydra's plugin for {name}", extra)
    if key := re.search(r"Could not override '(model\.network\.\w+)'", text):
        return UsageError(f"{key[1]} is not a setting: for an argument of your own network, write +{key[1]}=")
    # Hydra's own advice is to add the mistyped key, or to read its grammar.
    text = " ".join(re.split("Config search path|full_key|To append|See https", text)[0].split())
    if isinstance(error, OverrideParseException):
        return UsageError(f"""{error.override}: write key=value, or "key='an odd (value)'" ({text})""")
    return UsageError(f"{text} (`avartan train --cfg job` shows the settings)")


def _launcher_error(error: Exception, sweep: DictConfig) -> AvartanError | None:
    """Return submitit's error in one line, or None if `error` is not submitit's."""
    text = " ".join(str(error).split())
    if 'Could not detect "srun"' in text:
        return UsageError("this machine has no Slurm: hydra/launcher=local runs the same jobs here")
    if type(error).__module__.startswith("submitit"):
        return InputError(f"a job did not finish ({text[:120]}): see {sweep.hydra.sweep.dir}/.submitit")
    return None


def _main(sweep: str) -> None:
    def job(config: DictConfig) -> float:
        return _job(config, sweep=sweep)

    SweepWatcher.started = None
    try:
        hydra.main(str(shipped_folder("conf")), "train", version_base="1.3")(job)()
    except BaseException as error:
        if config := SweepWatcher.started:
            with suppress(AvartanError):
                conclude(config, Path(config.hydra.sweep.dir), sweep=sweep, complete=False)
            if isinstance(error, Exception) and (explained := _launcher_error(error, config)):
                raise explained from error
        raise
    if config := SweepWatcher.started:
        with loggers.closing_wandb():
            conclude(config, Path(config.hydra.sweep.dir), sweep=sweep)


def launch(arguments: Sequence[str]) -> None:
    """Run `avartan train` with these command-line arguments. Mistakes raise an `AvartanError`."""
    # Hydra's parser refuses overrides on both sides of -m.
    arguments = sorted(arguments, key=lambda word: word not in ("-m", "--multirun"))
    # Hydra reads sys.argv, and exits by itself unless asked for the full error.
    with (
        patch.object(sys, "argv", ["avartan train", *arguments]),
        patch.dict(os.environ, HYDRA_FULL_ERROR="1"),
        # Python 3.14 checks each help text as it is added, and one of Hydra's is not a string.
        patch.object(argparse.ArgumentParser, "_check_help", lambda *_: None, create=True),
        cluster_job() as is_rank_zero,
    ):
        try:
            if is_rank_zero:
                _main(sweep=os.urandom(6).hex())
        except (_Abort, *_CONFIG_ERRORS) as error:
            raise _one_line_error(error) from None
        except (FileExistsError, NotADirectoryError, PermissionError) as error:
            raise InputError(f"{error.filename}: {error.strerror}") from error
