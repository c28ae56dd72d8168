"""Record a sweep's finished trials so that it can resume, and write its table of results."""

import hashlib
import json
import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import reduce
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from avartan.compat import with_released_paths
from avartan.errors import InputError
from avartan.io.atomic import write_text
from avartan.io.tables import Cell, Table, write_tables
from avartan.io.text import read_text
from avartan.training.engine.loggers import log_tables
from avartan.training.runner.run_dir import DECODER_FILE

TRIAL_FILE = "trial.json"
SCORE = "val/score"
log = logging.getLogger(__name__)

# Keys that the first release lacked. They enter a trial's digest only when set, so old trials still match.
_LATER_KEYS = (
    "held_out",
    "model.extra_talas",
    "model.augmentation.rebalance",
    "model.augmentation.crop",
    "tracker.settings.recount_cost",
)


@dataclass(frozen=True)
class Trial:
    """A finished run of a sweep.

    Attributes:
        sweep: the id of the command that last included it; a folder may hold runs of an earlier, wider sweep.
        recipe: the digest of its config, from `recipe_of`.
    """

    sweep: str
    number: int
    overrides: Sequence[str]
    recipe: str
    scores: Mapping[str, float]

    def write(self, folder: Path) -> None:
        write_text(folder / TRIAL_FILE, json.dumps({"schema": 1, **asdict(self)}, indent=2) + "\n")


def in_sweep() -> bool:
    return HydraConfig.initialized() and HydraConfig.get().mode == RunMode.MULTIRUN


def read_trial(folder: Path) -> Trial | None:
    """Return the trial in `folder`, or None if it is unfinished or its record is unreadable."""
    try:
        record = json.loads(read_text(folder / TRIAL_FILE))
        scores = {name: float(value) for name, value in record["scores"].items()}
        words = [str(word) for word in record["overrides"]]
        return Trial(record["sweep"], int(record["number"]), words, record["recipe"], scores)
    except (InputError, ValueError, KeyError, TypeError, AttributeError):
        return None


def recipe_of(config: DictConfig) -> str:
    """Return a digest of the config, less `run_dir` and `logger`, and of `init_from`'s size and date."""
    keys = [str(key) for key in config if key not in ("run_dir", "logger")]
    kept: Any = OmegaConf.to_container(OmegaConf.masked_copy(config, keys))
    for key in _LATER_KEYS:
        *groups, name = key.split(".")
        group: Any = reduce(lambda inner, each: (inner or {}).get(each), groups, kept)
        if group and not group.get(name):
            group.pop(name, None)
    text = with_released_paths(OmegaConf.to_yaml(kept, sort_keys=True))
    if (start := Path(str(config.init_from))).is_file():
        text += repr((start.stat().st_size, start.stat().st_mtime_ns))
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def sweep_table(trials: Sequence[Trial], *, scores: Sequence[str] | None = None) -> Table:
    """Tabulate the trials, best first, with the settings that differ and `scores` (by default, all)."""
    settings = [dict(word.lstrip("+").partition("=")[::2] for word in trial.overrides) for trial in trials]
    keys = dict.fromkeys(key for each in settings for key in each)
    varied = [key for key in keys if len({each.get(key) for each in settings}) > 1]
    found = dict.fromkeys(name for trial in trials for name in trial.scores)
    names = [name for name in dict.fromkeys([SCORE, "test/score", *(scores or found)]) if name in found]
    rows: list[list[Cell]] = [
        [trial.number, *(_rounded(each.get(key)) for key in varied), *map(trial.scores.get, names)]
        for trial, each in sorted(zip(trials, settings, strict=True), key=lambda pair: _sort_key(pair[0]))
    ]
    return Table("sweep", "Runs of the sweep, best first", ["run", *varied, *names], rows, 1 + len(varied))


def conclude(config: DictConfig, folder: Path, *, sweep: str, complete: bool = True) -> None:
    """Write the table of a sweep's finished trials. A complete decoder sweep also exports its best."""
    found = {path.parent: read_trial(path.parent) for path in folder.rglob(TRIAL_FILE)}
    trials = {path: trial for path, trial in found.items() if trial and trial.sweep == sweep}
    if not trials:
        return
    table = sweep_table(list(trials.values()))
    write_tables(folder, [table], summary="sweep.md")
    log.info("%s", sweep_table(list(trials.values()), scores=[SCORE]).text())
    log.info("table: %s", folder / "sweep.csv")
    if not complete:
        return
    log_tables(config, folder, [table])
    best = min(trials, key=lambda path: _sort_key(trials[path]))
    if SCORE in trials[best].scores:
        log.info("best on validation: %s", best)
    if (best / DECODER_FILE).exists():
        from avartan.training.runner.tune_decoder import export_settings

        export_settings(best / DECODER_FILE, folder)


def _sort_key(trial: Trial) -> tuple[float, int]:
    score = trial.scores.get(SCORE, math.nan)
    return math.inf if math.isnan(score) else -score, trial.number


def _rounded(value: str | None) -> Cell:
    """Round Optuna's seventeen digits for the table; `trial.json` keeps them all."""
    try:
        return f"{float(value):.4g}" if value and "." in value and len(value) > 8 else value
    except ValueError:
        return value
