"""Hydra's entry point: command-line overrides in, runs out."""

import logging
import math
import os
import re
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from unittest.mock import patch

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException, OverrideParseException
from omegaconf import DictConfig
from omegaconf.errors import OmegaConfBaseException

from avartan.errors import AvartanError, InputError, UsageError
from avartan.resources import shipped_folder
from avartan.training.checks import fits_patterns

_CONFIG_ERRORS = (HydraException, OmegaConfBaseException)


class _Abort(BaseException):
    """Carries a user's mistake past Hydra, which adds lines of its own to any `Exception`."""


def _job(config: DictConfig) -> float:
    folder = Path(HydraConfig.get().runtime.output_dir)
    try:
        scores = _fit(config, folder) if fits_patterns(config) else _train(config, folder)
    except (AvartanError, *_CONFIG_ERRORS) as error:
        with suppress(OSError):
            folder.rmdir()  # Hydra made it; it goes only if it is empty
        raise _Abort from error
    return scores.get("val/score", math.nan)


def _fit(config: DictConfig, folder: Path) -> dict[str, float]:
    from avartan.training.patterns.run import fit_and_score

    return fit_and_score(config, folder)


def _train(config: DictConfig, folder: Path) -> dict[str, float]:
    # Lightning is slow to import, and neither --help nor fitting patterns needs it.
    from pytorch_lightning.utilities.exceptions import MisconfigurationException

    from avartan.training.stages import train_stages

    warnings.filterwarnings("ignore", message=".*(have many workers|exists and is not empty|LeafSpec).*")
    logging.getLogger("pytorch_lightning.utilities.rank_zero").setLevel(logging.WARNING)
    try:
        if task := config.model.get("task"):
            return hydra.utils.get_method(task)(config, folder)
        return train_stages(config, folder)
    except MisconfigurationException as error:
        raise _explained(error) from error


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
    # Hydra's own advice is to add the mistyped key, or to read its grammar.
    text = " ".join(re.split("Config search path|full_key|To append|See https", text)[0].split())
    if isinstance(error, OverrideParseException):
        return UsageError(f"""{error.override}: write key=value, or "key='an odd (value)'" ({text})""")
    return UsageError(f"{text} (`avartan train --cfg job` shows the settings)")


def launch(arguments: Sequence[str]) -> None:
    """Run Hydra on `arguments`, and turn its complaints about them into one-line errors."""
    main = hydra.main(str(shipped_folder("conf")), "train", version_base="1.3")(_job)
    arguments = sorted(arguments, key=lambda word: word not in ("-m", "--multirun"))  # else it splits them
    # Hydra reads sys.argv, and exits by itself unless asked for the full error.
    with (
        patch.object(sys, "argv", ["avartan train", *arguments]),
        patch.dict(os.environ, HYDRA_FULL_ERROR="1"),
    ):
        try:
            main()
        except (_Abort, *_CONFIG_ERRORS) as error:
            raise _explained(error) from None
        except (FileExistsError, NotADirectoryError, PermissionError) as error:
            raise InputError(f"{error.filename}: {error.strerror}") from error
