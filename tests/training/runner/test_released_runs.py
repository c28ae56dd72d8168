"""Run folders of the first release are still taken for the runs that they are."""

import pytest
from omegaconf import OmegaConf

from avartan.errors import UsageError
from avartan.training.runner.sweeps import recipe_of
from avartan.training.runner.validate_config import check_same_run


def test_a_run_on_an_older_practice_corpus_resumes(tmp_path):
    def config(folder):
        return OmegaConf.create({"data": {"sources": {"corpus": {"path": folder}}}})

    OmegaConf.save(config("cache/practice-500467f8"), tmp_path / "config.yaml")
    (tmp_path / "checkpoints").mkdir()
    (tmp_path / "checkpoints" / "last.ckpt").touch()
    check_same_run(config("cache/practice-6df7827b"), tmp_path)
    with pytest.raises(UsageError, match="path=cache/practice, not mine"):
        check_same_run(config("mine"), tmp_path)


def test_later_keys_change_a_trial_only_when_they_are_set():
    old = {"init_from": None, "model": {"augmentation": {"splice": 0.0}}}
    off, on = (
        {"held_out": [], "model": {"extra_talas": [], "augmentation": {"crop": x}}} for x in (0.0, 0.1)
    )
    assert recipe_of(OmegaConf.merge(old, off)) == recipe_of(OmegaConf.create(old))
    assert recipe_of(OmegaConf.merge(old, on)) != recipe_of(OmegaConf.create(old))
