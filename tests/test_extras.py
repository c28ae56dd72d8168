import shlex
import sys

import pytest

from avartan import extras
from avartan.cli import train
from avartan.cli.main import main


def test_the_line_names_this_python_and_the_packages(monkeypatch):
    monkeypatch.setattr(sys, "executable", "/my envs/bin/python")
    monkeypatch.setattr(extras, "find_spec", lambda name: True)
    words = shlex.split(extras.install_line("optuna"))
    assert words[:4] == ["/my envs/bin/python", "-m", "pip", "install"]
    assert {"hydra-core", "hydra-optuna-sweeper", "pytorch-lightning"} < {w.split(">=")[0] for w in words[4:]}


def test_an_environment_without_pip_gets_the_uv_command(monkeypatch):
    monkeypatch.setattr(extras, "find_spec", lambda name: None)
    assert shlex.split(extras.install_line("separate"))[:5] == [
        "uv",
        "pip",
        "install",
        "--python",
        sys.executable,
    ]


@pytest.mark.parametrize("extra", ["train", "separate", "optuna", "slurm", "wandb", "dev"])
def test_nobody_is_sent_to_pypi_for_avartan(extra):
    assert extras.requirements(extra)
    assert not any("avartan" in each for each in extras.requirements(extra))


def test_train_without_its_extra(monkeypatch, capsys):
    monkeypatch.setattr(train, "find_spec", lambda name: None)
    assert main(["train", "experiment=debug"]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert line == f"avartan: training needs the train extra: run {extras.install_line('train')}"
