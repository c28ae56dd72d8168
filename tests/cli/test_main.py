import argparse
import os
import subprocess
import sys

import pytest

import avartan
from avartan.cli.main import COMMANDS, main
from avartan.tala import catalogue


@pytest.mark.parametrize(
    ("arguments", "shown"),
    [
        ("--help", "evaluate"),
        ("--version", avartan.__version__),
        ("talas", "tintal"),
        ("track --help", "--bpm-range"),
    ],
)
def test_quick_answers_import_nothing_heavy(arguments, shown):
    command = [sys.executable, "-X", "importtime", "-m", "avartan", *arguments.split()]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert shown in result.stdout
    assert "avartan.tala" in imported
    assert not imported & {"torch", "numpy"}


def test_the_help_of_every_command_needs_no_torch():
    script = (
        "import sys; from avartan.cli.main import COMMANDS, main\n"
        "import contextlib\n"
        "for name in COMMANDS:\n"
        "    with contextlib.suppress(SystemExit):  # Hydra's way to end\n"
        "        assert main([name, '--help']) == 0\n"
        "    assert 'torch' not in sys.modules, name"
    )
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert all(f"usage: avartan {name}" in result.stdout for name in COMMANDS if name != "train")


def test_every_help_passes_the_check_of_python_3_14(monkeypatch, capsys):
    add = argparse.ArgumentParser.add_argument

    def check(parser, action):
        if action.help and "%" in action.help:
            parser._get_formatter()._expand_help(action)

    def add_and_check(parser, *names, **options):
        parser._check_help(action := add(parser, *names, **options))
        return action

    monkeypatch.setattr(argparse.ArgumentParser, "_check_help", check, raising=False)
    monkeypatch.setattr(argparse.ArgumentParser, "add_argument", add_and_check)
    assert main(["--help"]) == 0
    assert main(["train", "experiment=debug", "--cfg", "job"]) == 0
    assert "max_epochs: 2" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("chosen", "expected"),
    [({}, "1000"), ({"GOMP_SPINCOUNT": "5"}, "5"), ({"OMP_WAIT_POLICY": "active"}, None)],
)
def test_idle_threads_soon_sleep_unless_the_user_says_otherwise(monkeypatch, chosen, expected):
    monkeypatch.setattr(os, "environ", dict(chosen))
    assert main(["--version"]) == 0  # which imports no torch, so the setting comes in time
    assert os.environ.get("GOMP_SPINCOUNT") == expected


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("", "COMMAND"),
        ("trak", "invalid choice"),
        ("talas tintl", "did you mean tintal"),
        ("track a.wav --tala adii2", "unknown tala"),
        ("track a.wav --tala adi --bpm nan", "not a tempo"),
        ("track a.wav --tala adi --bpm 80 --bpm-range 60 90", "not allowed with"),
        ("track a.wav --tala adi --bpm-range 90 60", "lower tempo first"),
        ("track a.wav --tala adi --format json,pdf", "unknown format 'pdf'"),
        ("segment a.wav --format midi", "segment has no format 'midi'"),
        ("track a.wav --name a/b", "not a bare file name"),
        ("track a.wav --tala adi --method guess", "invalid choice"),
    ],
)
def test_wrong_usage_is_one_line_and_status_2(capsys, arguments, cause):
    assert main(arguments.split()) == 2
    printed = capsys.readouterr()
    assert cause in printed.err
    assert (printed.out, printed.err.count("\n")) == ("", 1)


def test_the_list_of_talas(capsys):
    assert main(["talas"]) == 0
    names = [line.split()[0] for line in capsys.readouterr().out.splitlines()[1:]]
    assert names == [tala.name for tala in catalogue()]


def test_one_tala(capsys):
    assert main(["talas", "Teen", "Taal"]) == 0
    assert ["3", "9", "wave", "dha"] in [line.split() for line in capsys.readouterr().out.splitlines()]


@pytest.mark.parametrize("command", ["track a.wav", "evaluate corpus", "demo", "segment a.wav --model m"])
def test_network_without_beat_weights_gets_one_line(command, capsys):
    assert main([*command.split(), "--network", "mynet.Tiny"]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("avartan: --network ") and "--model" in line
