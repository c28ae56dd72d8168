"""Hydra's entry point: command-line overrides in, runs out."""

import argparse
import logging
import math
import os
import re
import signal
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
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
from avartan.training.data.practice_corpus import needs_practice, practice_corpus
from avartan.training.engine import loggers
from avartan.training.engine.places import assigned_place
from avartan.training.runner.sweeps import SCORE, Trial, conclude, in_sweep, read_trial, recipe_of
from avartan.training.runner.validate_config import fits_patterns

_CONFIG_ERRORS = (HydraException, OmegaConfBaseException)
_PLUGINS = {"hydra/sweeper/optuna": ("Optuna", "optuna"), "hydra/launcher/submitit": ("submitit", "slurm")}
log = logging.getLogger(__name__)


class _Abort(BaseException):
    """Carries a user's mistake past Hydra, which adds lines of its own to any `Exception`."""


class SweepWatcher(Callback):
    """Notes a sweep's config. Hydra would turn an error in its table into a warning, so we write it."""

    started: DictConfig | None = None

    def on_multirun_start(self, config: DictConfig, **kwargs: Any) -> None:
        SweepWatcher.started = config


def _job(config: DictConfig, *, sweep: str) -> float:
    """One run. Under submitit it has a process of its own, which has not seen the sweep start."""
    folder, remote = Path(HydraConfig.get().runtime.output_dir), in_sweep() and not SweepWatcher.started
    try:
        with _team(folder, own=remote) as leads:
            if not leads:
                return math.nan
            with _stopping_on_signals(remote=remote):
                scores = _trial(config, folder, sweep) if in_sweep() else _run(config, folder)
    except (AvartanError, *_CONFIG_ERRORS) as error:
        with suppress(OSError):
            folder.rmdir()  # Hydra made it; it goes only if it is empty
        if remote:  # only an `Exception` finds its way back
            raise _explained(error) from None
        raise _Abort from error
    return scores.get(SCORE, math.nan)


@contextmanager
def _stopping_on_signals(*, remote: bool) -> Iterator[None]:
    """Turn SIGTERM and Ctrl-C into a `StoppedError`, whatever Lightning or a dying process makes of them."""
    received: list[int] = []

    def interrupt(number: int) -> NoReturn:
        received.append(number)
        raise KeyboardInterrupt

    # On Slurm, submitit outlives SIGTERM on purpose, in order to queue the job again.
    requeues = remote and os.environ.get("SUBMITIT_EXECUTOR") == "slurm"
    try:
        with handling(*(() if requeues else (signal.SIGINT, signal.SIGTERM)), by=interrupt):
            yield
    finally:
        if received:
            paths = HydraConfig.get()
            raise StoppedError(received[0], str(paths.sweep.dir if in_sweep() else paths.run.dir))


def _trial(config: DictConfig, folder: Path, sweep: str) -> dict[str, float]:
    """A finished run gives its scores again, so a seeded Optuna retraces its steps and goes on."""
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
    # Each is imported when chosen: Lightning is slow to load, and not every task needs it.
    default = "patterns.run.fit_and_score" if fits_patterns(config) else "runner.stages.train_stages"
    task = _function(config.task or config.model.get("task") or f"avartan.training.{default}")
    if needs_practice(config):
        config.corpus = str(practice_corpus(config))
    try:
        scores = task(config, folder)
        loggers.log_scores(config, folder, scores)
    except BaseException:
        loggers.finish(failed=True)
        raise
    loggers.finish()
    return scores


def _function(name: str) -> Any:
    module, _, attribute = str(name).rpartition(".")
    try:
        return getattr(import_module(module or attribute), attribute)
    except (ModuleNotFoundError, AttributeError) as error:
        raise UsageError(f"task={name} names no function: {error}") from error


@contextmanager
def _team(folder: Path | None, *, own: bool = True) -> Iterator[bool]:
    """Whether this process leads. One that does not has served its leader to the end by then."""
    if own and (place := assigned_place(folder)):
        from avartan.training.engine import team

        if place.rank:
            team.serve(place)
            yield False
        else:
            with team.leading(place):
                yield True
        return
    try:
        yield True
    finally:
        if own and (started := sys.modules.get("avartan.training.engine.team")):
            started.disband()


def _explained(error: BaseException) -> AvartanError:
    """Our own error if one lies behind Hydra's, else Hydra's in one line."""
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
    # Hydra's own advice is to add the mistyped key, or to read its grammar.
    text = " ".join(re.split("Config search path|full_key|To append|See https", text)[0].split())
    if isinstance(error, OverrideParseException):
        return UsageError(f"""{error.override}: write key=value, or "key='an odd (value)'" ({text})""")
    return UsageError(f"{text} (`avartan train --cfg job` shows the settings)")


def _launcher_error(error: Exception, sweep: DictConfig) -> AvartanError | None:
    """What submitit and the sweepers complain of, in one line."""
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
        try:
            conclude(config, Path(config.hydra.sweep.dir), sweep=sweep)
        finally:
            loggers.finish()


def launch(arguments: Sequence[str]) -> None:
    """Run Hydra on `arguments`, and turn its complaints about them into one-line errors."""
    arguments = sorted(arguments, key=lambda word: word not in ("-m", "--multirun"))  # else it splits them
    # Hydra reads sys.argv, and exits by itself unless asked for the full error.
    with (
        patch.object(sys, "argv", ["avartan train", *arguments]),
        patch.dict(os.environ, HYDRA_FULL_ERROR="1"),
        # Python 3.14 checks each help text as it is added, and one of Hydra's is not a string.
        patch.object(argparse.ArgumentParser, "_check_help", lambda *_: None, create=True),
        _team(None) as leads,
    ):
        try:
            if leads:
                _main(sweep=os.urandom(6).hex())
        except (_Abort, *_CONFIG_ERRORS) as error:
            raise _explained(error) from None
        except (FileExistsError, NotADirectoryError, PermissionError) as error:
            raise InputError(f"{error.filename}: {error.strerror}") from error
