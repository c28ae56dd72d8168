import subprocess
import sys

import numpy as np
import pytest

import avartan
from avartan.cli.main import main
from avartan.exports.results import write_json
from avartan.io.audio import write_audio


def test_the_file_holds_the_whole_description(drum_loop, tmp_path, capsys):
    for _ in range(2):  # the second run replaces the first's file
        assert main(["describe", str(drum_loop), "-o", str(tmp_path / "out")]) == 0
        printed = capsys.readouterr()
        assert (printed.out, printed.err.count("\n")) == ("", 1)
    assert "120 bpm" in printed.err
    assert "duple meter" in printed.err
    assert avartan.load_result(tmp_path / "out" / "loop.json") == avartan.describe(drum_loop)


def test_a_bad_file_does_not_stop_a_folder(drum_loop, tmp_path, capsys):
    drum_loop.with_name("broken.wav").write_text("not audio")
    write_audio(drum_loop.with_name("quiet.wav"), np.zeros(40_000), 8000)
    assert main(["describe", str(drum_loop.parent), "-o", str(tmp_path / "out")]) == 1
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == ["loop.json", "quiet.json"]
    assert avartan.load_result(tmp_path / "out" / "quiet.json") == avartan.Description(duration=5)
    broken, _, quiet, _ = capsys.readouterr().err.splitlines()
    assert "broken.wav" in broken
    assert "no pulse found" in quiet


@pytest.mark.parametrize("text", ['{"schema": 1, "kind": "raga"}', "notes"])
def test_another_kind_of_file_is_kept(drum_loop, tmp_path, capsys, text):
    (tmp_path / "loop.json").write_text(text)
    assert main(["describe", str(drum_loop), "-o", str(tmp_path)]) == 1
    assert "not overwritten" in capsys.readouterr().err
    assert (tmp_path / "loop.json").read_text() == text


def test_an_input_is_kept_even_if_it_is_a_description(drum_loop, tmp_path, capsys):
    earlier, out = tmp_path / "out" / "loop.json", str(tmp_path / "out")
    write_json(earlier, avartan.Description(duration=1))
    (tmp_path / "link.json").symlink_to(earlier)
    assert main(["describe", str(drum_loop), str(tmp_path / "link.json"), "-o", out]) == 1
    assert "is an input" in capsys.readouterr().err
    assert avartan.load_result(earlier).duration == 1


def test_wrong_usage(drum_loop):
    assert main(["describe"]) == main(["describe", str(drum_loop), "-o", str(drum_loop)]) == 2


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "avartan", "describe", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--device" in result.stdout
    assert not {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()} & {"torch", "numpy"}
