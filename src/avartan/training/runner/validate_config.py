"""Check a config before training starts, and check that it matches the run that it would resume."""

import logging
import re
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from omegaconf import Container, DictConfig, OmegaConf

from avartan.compat import current_name
from avartan.errors import UsageError
from avartan.resources import shipped_folder

CONFIG_FILE = "config.yaml"
FIT_FILE = "patterns.safetensors"
_RECIPE_KEYS = ("seed", "init_from", "model", "data.sources", "data.overlays", "data.batches_per_epoch")
_COUNTS = ("model.batch_size", "model.frames", "data.batches_per_epoch", "trainer.max_epochs")
_GROUPS = {"data", "split", "model", "tracker", "separator", "trainer", "logger"}
log = logging.getLogger(__name__)


def fits_patterns(config: DictConfig) -> bool:
    """Whether the model is the flux methods' patterns, and not a network."""
    return "network" not in config.model and "fit" in config.model


def check_config(config: DictConfig) -> None:
    """Refuse impossible values in a network's config, and warn of keys that nothing reads."""
    for key in _COUNTS:
        if not isinstance(count := OmegaConf.select(config, key), int) or count < 1:
            raise UsageError(f"{key} must be a whole number of at least 1, not {count!r}")
    if not isinstance(rate := config.model.optimiser.lr, int | float) or rate < 0:
        raise UsageError(f"model.optimiser.lr must be a number of at least 0, not {rate!r}")
    if config.export not in ("best", "last"):
        raise UsageError(f"export is best or last, not {config.export!r}")
    # model=custom has the first, and +retention=replay the second.
    _warn_of_unknown_keys(config, model="compact", harmless={"model.features", "model.retention"})


def check_fit_config(config: DictConfig, folder: Path) -> None:
    """Check the config and folder of a pattern fit, as `check_config` does for a network."""
    if config.init_from or any(changes is not None for changes in config.stages.values()):
        raise UsageError("patterns are fitted in one go: init_from and stages are for networks")
    if (folder / "checkpoints").exists() or (folder / "weights.safetensors").exists():
        raise UsageError(f"{folder} holds a network's run: name another run_dir")
    # An experiment such as debug sets a network's keys too, which do no harm.
    _warn_of_unknown_keys(config, model="patterns", harmless={"model.batch_size"})


def _warn_of_unknown_keys(config: DictConfig, *, model: str, harmless: Collection[str] = ()) -> None:
    # Other groups are passed whole to a constructor, which refuses an unknown key by itself.
    conf = shipped_folder("conf")
    unknown = set(config) - set(OmegaConf.load(conf / "train.yaml")) - _GROUPS
    unknown |= {
        f"model.{key!s}" for key in set(config.model) - set(OmegaConf.load(conf / f"model/{model}.yaml"))
    }
    if config.get("stem"):
        for name, source in config.data.sources.items():
            if source and "stem" not in source:
                log.warning("stem=%s has no effect on data.sources.%s", config.stem, name)
    for key in sorted(map(str, unknown - set(harmless))):
        log.warning("%s is not a setting, and has no effect unless another refers to it", key)


def _leaves(key: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict):
        for name, inner in value.items():
            yield from _leaves(f"{key}.{name}", inner)
    elif isinstance(value, str):  # the practice corpus has another folder with each version of the renderer
        yield key, re.sub(r"practice-[0-9a-f]{8}$", "practice", current_name(value))
    else:
        yield key, value


def _recipe(config: Container, keys: Collection[str]) -> dict[str, Any]:
    recipe: dict[str, Any] = {}
    for key in (*_RECIPE_KEYS, *keys):
        part = OmegaConf.select(config, key)
        recipe.update(_leaves(key, OmegaConf.to_object(part) if OmegaConf.is_config(part) else part))
    return {key: value for key, value in recipe.items() if not _is_irrelevant(key, recipe)}


def _is_irrelevant(key: str, recipe: dict[str, Any]) -> bool:
    """Whether a key cannot affect the run: a separator's device, or any key of an unused separator."""
    if key.endswith(".split._target_") and recipe[key].endswith(".GivenSplit"):
        return True  # the same as naming no split
    source, found, setting = key.partition(".separator.")
    return (
        bool(found) and f"{source}.stem" in recipe and (not recipe[f"{source}.stem"] or setting == "device")
    )


def check_same_run(config: DictConfig, folder: Path, *, keys: Collection[str] = ()) -> None:
    """Refuse to resume a checkpoint that was trained with other settings.

    `keys` names settings to compare besides the seed, the starting weights, the model and the data.
    """
    if (folder / FIT_FILE).exists():
        raise UsageError(f"{folder} holds fitted patterns: name another run_dir")
    record = folder / CONFIG_FILE
    if not (record.exists() and (folder / "checkpoints" / "last.ckpt").exists()):
        return
    before, now = _recipe(OmegaConf.load(record), keys), _recipe(config, keys)
    # A setting or source that was added after the run began is ignored while it is switched off.
    unused = tuple(
        key.removesuffix("weight") for key in now.keys() - before if key.endswith(".weight") and not now[key]
    )
    for key in before | now:
        if key not in before and (not now[key] or key.startswith(unused)):
            continue
        if before.get(key) != now.get(key):
            raise UsageError(
                f"{folder} holds a run with {key}={before.get(key)}, not {now.get(key)}: name another run_dir"
            )
