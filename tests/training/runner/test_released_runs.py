"""Run folders of the first release are still taken for the runs that they are."""

import json
import re
import subprocess
import sys

import pytest
import torch
from omegaconf import OmegaConf

from avartan.cli.main import main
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


def test_the_releases_runs_and_sweeps_resume_on_their_own_commands(release, small, tmp_path, capfd):
    run = [*small, f"run_dir={tmp_path / 'run'}"]
    sweep = [*small, f"run_dir={tmp_path / 'sweep'}", "trainer.max_epochs=1", "-m", "seed=0,1"]
    code = "import json, sys, avartan.cli.main as m; sys.exit(any(map(m.main, json.loads(sys.argv[1]))))"
    commands = [["train", *run, "trainer.max_epochs=1"], ["train", *sweep]]
    subprocess.run([sys.executable, "-c", code, json.dumps(commands)], cwd=release / "src", check=True)
    assert "avartan.training.datamodule.RhythmData" in (tmp_path / "run" / "config.yaml").read_text()

    weights = sorted((tmp_path / "sweep").rglob("weights.safetensors"))
    written = [path.stat().st_mtime_ns for path in weights]
    assert not main(["train", *sweep])
    assert len(weights) == 2 and [path.stat().st_mtime_ns for path in weights] == written

    assert not main(["train", *run])
    assert re.search("(going on|resuming) from the end of epoch 1", capfd.readouterr().err)
    checkpoint = torch.load(tmp_path / "run" / "checkpoints" / "last.ckpt", weights_only=True)
    assert (checkpoint["epoch"], checkpoint["global_step"]) == (1, 6)
