"""Resume a folder that an earlier release began as `experiment=fine-tune`, with that release's recipe."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from hydra import compose
from omegaconf import DictConfig, OmegaConf

from avartan.training.runner.validate_config import CONFIG_FILE

_NOW, _THEN = "experiment=fine-tune", "experiment=fine-tune-v1"
log = logging.getLogger(__name__)


def recipe_for_folder(config: DictConfig, overrides: Sequence[str], folder: Path) -> DictConfig:
    """Return `config`, or the same `overrides` of the released recipe. `folder` holds a run or a sweep."""
    records = [folder / CONFIG_FILE, *folder.glob(f"*/{CONFIG_FILE}")]
    if _NOW not in overrides or not any(map(_is_released, records)):
        return config
    log.warning("%s resumes as %s, which loses tala recognition; a new run_dir would keep it", folder, _THEN)
    return compose("train", [_THEN if each == _NOW else each for each in overrides])


def _is_released(record: Path) -> bool:
    with suppress(Exception):  # it is absent, or another program's file, which can raise nearly anything
        config = OmegaConf.load(record)
        is_study = str(OmegaConf.select(config, "task")).endswith(".run_study")
        return is_study and OmegaConf.select(config, "study.models.tuned") is not None
    return False
