"""Train or fit a study's models, each as an ordinary run in its own folder."""

import json
import logging
import shutil
from dataclasses import dataclass
from pathlib import Path

from omegaconf import DictConfig, OmegaConf, open_dict

from avartan.compat import with_released_paths
from avartan.errors import UsageError
from avartan.io.atomic import atomic_path, write_text
from avartan.io.text import read_text
from avartan.networks.weights import load_weights, required_class
from avartan.resources import shipped_folder
from avartan.training.beat.network import build_network, network_for
from avartan.training.runner.run_dir import SCORES_FILE, WEIGHTS_FILE
from avartan.training.runner.validate_config import FIT_FILE, check_config, fits_patterns
from avartan.training.study.folds import merged
from avartan.training.study.plan import Plan

_FINISHED_FILE = "finished.yaml"
_FIT_KEYS = ("seed", "model", "tracker", "data.sources")
_NETWORK_KEYS = (
    *_FIT_KEYS,
    *("init_from", "stages", "patience", "export", "export_half"),
    *("data.batches_per_epoch", "trainer.max_epochs"),
)
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Run:
    """One finished training or fit. `score` is its `val/score`."""

    model: str
    seed: int
    file: Path
    score: float | None


def model_config(config: DictConfig, plan: Plan, name: str) -> DictConfig:
    """Return the config of the single run that trains this model, with testing switched off."""
    model, own = plan.models[name], merged(config, {"test": False})
    with open_dict(own):
        del own["study"]
        own.task = None
        if model.kind == "patterns":
            method = next(each.method for each in plan.methods.values() if each.model == name)
            if not fits_patterns(own):
                own.model = OmegaConf.load(shipped_folder("conf") / "model" / "patterns.yaml")
            own.tracker = {"method": method, "settings": {}}
            own.init_from, own.stages = None, {}
        elif model.network is not None:
            if "features" not in own.model or fits_patterns(own):  # it is not model=custom already
                own.model = OmegaConf.load(shipped_folder("conf") / "model" / "custom.yaml")
            own.model.network = (
                {"_target_": model.network} if isinstance(model.network, str) else model.network
            )
            own.init_from = None
    own = merged(own, model.changes)
    if model.kind == "network":
        if fits_patterns(own) or "task" in own.model:
            raise UsageError(f"study.models.{name} is a beat network, and the config's model is not")
        check_config(own)
    return own


def check_model(config: DictConfig, plan: Plan, name: str) -> None:
    """Refuse a bad config, class or weights file now, and not after the other models have trained."""
    model = plan.models[name]
    if model.kind != "file":
        own = model_config(config, plan, name)
        if model.kind == "network" and "features" in own.model and not own.init_from:
            build_network(own, talas=[])
    elif model.observations == "network":
        if model.network is None and (stored := required_class(model.file)):
            raise UsageError(
                f"{model.file}: holds a custom network: if you trust the class, give"
                f" +study.models.{name}.network={stored}"
            )
        load_weights(model.file, network=custom_class(config, plan, name, model.file))


def custom_class(config: DictConfig, plan: Plan, name: str, file: Path) -> str | None:
    """Return the `network=` that opens a model's `file`. It comes from the config, never from the file."""
    if (model := plan.models[name]).kind == "file":
        return None if model.network is None else str(model.network)
    return network_for(model_config(config, plan, name), file)


def make_model(config: DictConfig, plan: Plan, name: str, folder: Path) -> list[Run]:
    """Train one run per initialisation and return them, best on validation first. Patterns get one."""
    own = model_config(config, plan, name)
    count = plan.initialisations if plan.models[name].kind == "network" else 1
    runs = []
    for seed in range(own.seed, own.seed + count):
        run_dir = folder / name / f"seed-{seed}"
        file, scores = _run(merged(own, {"seed": seed, "run_dir": str(run_dir)}), run_dir)
        runs.append(Run(name, seed, file, scores.get("val/score")))
    return sorted(runs, key=lambda run: -(run.score or 0))


def publish(run: Run, folder: Path) -> Path:
    """Copy a run's weights to `folder/<model>.safetensors`, for `track --model`."""
    path = folder / f"{run.model}.safetensors"
    with atomic_path(path) as temporary:
        shutil.copyfile(run.file, temporary)
    return path


def _run(config: DictConfig, folder: Path) -> tuple[Path, dict[str, float]]:
    """Return a run's weights and scores. Unless it finished with these settings, start or resume it."""
    patterns = fits_patterns(config)
    stages = [str(name) for name, changes in config.stages.items() if changes is not None]
    last_stage = folder.joinpath(*stages[-1:])
    file, scores = last_stage / (FIT_FILE if patterns else WEIGHTS_FILE), last_stage / SCORES_FILE
    recipe, stamp = _recipe(config, _FIT_KEYS if patterns else _NETWORK_KEYS), folder / _FINISHED_FILE
    finished = file.exists() and scores.exists() and stamp.exists()
    if not (finished and with_released_paths(read_text(stamp)) == with_released_paths(recipe)):
        log.info("%s %s", "fitting" if patterns else "training", folder)
        stamp.unlink(missing_ok=True)
        if patterns:
            from avartan.training.patterns.run import fit_and_score

            fit_and_score(config, folder)
        else:  # Lightning is slow to import
            from avartan.training.runner.stages import train_stages

            train_stages(config, folder)
        write_text(stamp, recipe)
    return file, json.loads(read_text(scores))


def _recipe(config: DictConfig, keys: tuple[str, ...]) -> str:
    values = {key: OmegaConf.select(config, key) for key in keys}
    plain = {
        key: OmegaConf.to_object(part) if OmegaConf.is_config(part) else part for key, part in values.items()
    }
    return OmegaConf.to_yaml(plain)
