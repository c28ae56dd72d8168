import csv
import inspect
import pickle
from pathlib import Path

import numpy as np
import pytest

import avartan
from avartan.cli.main import build_parser, main
from avartan.io.annotations import write_beats
from avartan.io.audio import write_audio


@pytest.fixture(autouse=True)
def corpus(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    samples, times = np.zeros(8 * 16_000), 0.5 * np.arange(16)
    samples[::8000] = 0.5
    write_audio(Path("c/a.wav"), samples, 16_000)
    write_beats("c/a.beats", times, np.arange(16) % 4 + 1)
    write_beats("half/a.beats", times[::2], None)


def test_every_flag_is_a_keyword_with_the_same_default():
    flags = vars(build_parser().parse_args(["evaluate", "c"]))
    keywords = {name: each.default for name, each in inspect.signature(avartan.evaluate).parameters.items()}
    del flags["run"], flags["corpus"], keywords["corpus"], keywords["verbose"]
    assert keywords == flags


def test_it_returns_what_the_command_prints_and_writes(capsys):
    result = avartan.evaluate("c", method=["default", "cnn-pp"], estimates={"theirs": Path("half")})
    assert tuple(capsys.readouterr()) == ("", "") and len(list(Path().rglob("*.*"))) == 3
    command = "evaluate c --method default --method cnn-pp --estimates theirs=half -o out"
    assert main(command.split()) == 0
    assert capsys.readouterr().out == f"{result}\n"
    assert [row["method"] for row in result.by_clip] == ["default", "cnn-pp", "theirs"]
    for name, rows in [("scores-by-clip.csv", result.by_clip), ("scores-by-tala.csv", result.by_tala)]:
        assert result[name] is rows
        for row, line in zip(rows, csv.DictReader(Path("out", name).read_text().splitlines()), strict=True):
            assert list(row) == list(line)
            assert line["sam_f"] == ("" if row["sam_f"] is None else f"{row['sam_f']:.3f}")
    assert pickle.loads(pickle.dumps(result)).scores_by_tala == result["by_tala"]


def test_a_missing_estimate_is_named_and_sets_the_exit_status(capsys):
    write_beats("c/b.beats", [1, 2, 3], None)
    assert main(["evaluate", "c", "--estimates", "half"]) == 1
    printed = capsys.readouterr()
    assert "b.beats: no such estimate" in printed.err
    assert printed.out.splitlines()[-1].split()[:5] == ["half", "all", "2", "33.3", "-"]


def test_descriptors_have_their_own_tables():
    result = avartan.evaluate("c", describe=True)
    assert result.by_clip[0]["bpm"] == 120 and result.tempo_accuracy[0]["clips"] == 1
    with pytest.raises(AttributeError, match="these scores have descriptions-by-clip"):
        _ = result.by_tala


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"estimates": "half", "known_tempo": True}, "--known-tempo does not apply to --estimates alone"),
        ({"estimates": "half", "describe": True}, "--estimates does not apply to --describe"),
        ({"network": "mynet.Tiny"}, "give its weights with model="),
        ({"method": "guess"}, "guess"),
    ],
)
def test_wrong_usage(options, message):
    with pytest.raises(avartan.UsageError, match=message):
        avartan.evaluate("c", **options)
