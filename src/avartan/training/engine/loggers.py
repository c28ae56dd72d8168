"""Build the configured logger. Weights & Biases also gets the config, final scores, tables and figures."""

import hashlib
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any
from unittest.mock import patch

from hydra.core.hydra_config import HydraConfig
from hydra.utils import instantiate
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from avartan.errors import UsageError
from avartan.extras import missing_extra
from avartan.io.atomic import write_text
from avartan.io.tables import Table
from avartan.io.text import read_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pytorch_lightning.loggers import Logger, WandbLogger

_ID_FILE = "wandb/id.txt"
#: The open W&B run (at most one), by its folder, and its clean-up actions.
_open: dict[Path, "WandbLogger"] = {}
_closing = ExitStack()


def uses_wandb(config: DictConfig) -> bool:
    return str(OmegaConf.select(config, "logger._target_")).endswith("WandbLogger")


def check_logger(config: DictConfig) -> None:
    """Raise an error with an install hint if the logger's packages are missing."""
    if uses_wandb(config) and not (find_spec("wandb") and find_spec("matplotlib")):
        raise missing_extra("logger=wandb", "wandb")


def make_logger(config: DictConfig, folder: Path) -> "Logger":
    """Return the logger for the training curves of the run in `folder`."""
    return _wandb(config, folder) if uses_wandb(config) else instantiate(config.logger, save_dir=str(folder))


def log_scores(config: DictConfig, folder: Path, scores: Mapping[str, float]) -> None:
    """Log the exported weights' scores to W&B as `final/<name>`; they need not be the last epoch's."""
    if uses_wandb(config):
        _wandb(config, folder).experiment.summary.update({f"final/{key}": scores[key] for key in scores})


def log_tables(config: DictConfig, folder: Path, tables: Sequence[Table]) -> None:
    """Log each table to W&B as `tables/<name>`, and a bar chart of its scores as `figures/<name>`."""
    if not uses_wandb(config):
        return
    from avartan.training.beat.figures import table_figure

    logger = _wandb(config, folder)
    for table in tables:
        logger.log_table(f"tables/{table.name}", list(table.header), _uniform_columns(table))
        if figure := table_figure(table):
            logger.log_image(f"figures/{table.name}", [figure])


def log_figure(config: DictConfig, folder: Path, name: str, draw: Callable[[], "Figure"]) -> None:
    """Log a figure to W&B. With any other logger, `draw` is not called."""
    if uses_wandb(config):
        _wandb(config, folder).log_image(f"figures/{name}", [draw()])


@contextmanager
def closing_wandb() -> Iterator[None]:
    """Close the open W&B run after the block, marking it as failed if the block raises."""
    try:
        yield
    except BaseException:
        _finish(failed=True)
        raise
    _finish()


def _finish(*, failed: bool = False) -> None:
    """Close the open W&B run. Logging to its folder again resumes it."""
    with _closing:
        while _open:
            _open.popitem()[1].experiment.finish(exit_code=int(failed))


def _wandb(config: DictConfig, folder: Path) -> "WandbLogger":
    """Open the W&B run of `folder`. Stages, folds and sweep trials each have their own run, in one group."""
    folder = folder.absolute()
    if folder in _open:
        return _open[folder]
    check_logger(config)
    _finish()
    import wandb

    options: dict[str, Any] = {"save_dir": str(folder), "id": config.logger.get("id") or _run_id(folder)}
    # A study gives each of its runs a `run_dir` of its own; Hydra has the command's.
    hydra = config.get("hydra") or (HydraConfig.get() if HydraConfig.initialized() else None)
    top = Path(hydra.sweep.dir if hydra else config.run_dir).absolute()
    if not config.logger.get("name"):
        options["name"] = "/".join(
            [config.name, *(folder.relative_to(top).parts if top in folder.parents else ())]
        )
    if not config.logger.get("group"):
        options["group"] = f"{config.name}-{hashlib.sha256(bytes(top)).hexdigest()[:6]}"
    # Offline, nothing at all may be sent. The patch also undoes Lightning's changes to the environment.
    offline = {"WANDB_MODE": "offline", "WANDB_ERROR_REPORTING": "false"}
    _closing.enter_context(patch.dict(os.environ, offline if config.logger.get("offline") else {}))
    _closing.callback(wandb.teardown)
    if config.logger.get("offline"):
        options["resume"] = None
    logger = instantiate(config.logger, _convert_="all", **options)
    try:
        logger.experiment.config.update(_config_dict(config), allow_val_change=True)
    except wandb.Error as error:
        raise UsageError(f"logger=wandb: {' '.join(str(error).split())}") from error
    _open[folder] = logger
    return logger


def _run_id(folder: Path) -> str:
    """Return the run's W&B id, which is stored so that a resumed run continues its curves."""
    if not (path := folder / _ID_FILE).exists():
        write_text(path, os.urandom(6).hex())
    return read_text(path).strip()


def _config_dict(config: DictConfig) -> dict[str, Any]:
    """Return the config as a dict. A pattern fit cannot resolve the parts that refer to a network."""
    parts = {}
    for key in (str(key) for key in config if key != "hydra"):
        part = OmegaConf.masked_copy(config, [key])
        try:
            value = config[key]
            parts[key] = OmegaConf.to_container(value, resolve=True) if OmegaConf.is_config(value) else value
        except OmegaConfBaseException:
            parts |= OmegaConf.to_container(part)  # type: ignore[arg-type]
    return parts


def _uniform_columns(table: Table) -> list[list[Any]]:
    """Return the rows with mixed columns as text: W&B refuses a column of both text and numbers."""
    texts = {column for row in table.rows for column, cell in enumerate(row) if isinstance(cell, str)}
    return [
        [str(cell) if column in texts and cell is not None else cell for column, cell in enumerate(row)]
        for row in table.rows
    ]
