"""Hydra's entry point: command-line overrides in, runs out."""

import os
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from unittest.mock import patch

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException
from omegaconf import DictConfig
from omegaconf.errors import OmegaConfBaseException

from avartan.errors import AvartanError, UsageError
from avartan.resources import shipped_folder


def _job(config: DictConfig) -> float:
    from avartan.training.run import train  # Lightning is slow to import, and --help needs none of it

    warnings.filterwarnings("ignore", message=".*(does not have many workers|exists and is not empty).*")
    warnings.filterwarnings("ignore", message=".*LeafSpec.*")
    return train(config, Path(HydraConfig.get().runtime.output_dir))["val/score"]


def launch(arguments: Sequence[str]) -> None:
    """Run Hydra on `arguments`, and turn its complaints about them into one-line errors."""
    main = hydra.main(str(shipped_folder("conf")), "train", version_base="1.3")(_job)
    # Hydra reads sys.argv, and exits by itself unless asked for the full error.
    with patch.object(sys, "argv", ["avartan train", *arguments]), patch.dict(os.environ, HYDRA_FULL_ERROR="1"):
        try:
            main()
        except (HydraException, OmegaConfBaseException) as error:
            cause: BaseException | None = error
            while cause is not None and not isinstance(cause, AvartanError):
                cause = cause.__cause__
            raise cause or UsageError(" ".join(str(error).split("Config search path")[0].split())) from None
