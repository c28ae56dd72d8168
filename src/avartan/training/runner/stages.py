"""Multi-stage training: each stage is a run that starts from the weights of the previous one."""

import json
import logging
from pathlib import Path

from omegaconf import DictConfig, OmegaConf

from avartan.training.beat.run import SCORES_FILE, WEIGHTS_FILE, train
from avartan.training.runner.validate_config import check_same_run

log = logging.getLogger(__name__)


def train_stages(config: DictConfig, folder: Path) -> dict[str, float]:
    """Train each unfinished stage in a subfolder, or `config` itself if it has none. Return the scores."""
    stages = {name: changes for name, changes in config.stages.items() if changes is not None}
    if not stages:
        return train(config, folder)
    weights = config.init_from
    for name, changes in stages.items():
        # Each stage has its own seed, or it would repeat the first stage's examples.
        seed = config.seed + 1000 * list(config.stages).index(name)
        stage = OmegaConf.merge(config, {"seed": seed}, changes, {"init_from": weights})
        assert isinstance(stage, DictConfig)
        stage.stages = {}
        check_same_run(stage, folder / name)
        if not (folder / name / SCORES_FILE).exists():
            log.info("stage %s", name)
            train(stage, folder / name)
        weights = str(folder / name / WEIGHTS_FILE)
    return json.loads((folder / name / SCORES_FILE).read_text(encoding="utf-8"))
