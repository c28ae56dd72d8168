import csv

import numpy as np
import pytest

from avartan.cli.main import main
from avartan.io.audio import write_audio
from avartan.synthesis.concert import Renderer


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tagged")
    renderer = Renderer(talas={"jhaptal": 1}, sample_rate=16000, seconds=66, bpm_range=(110, 130), plain=True)
    write_audio(folder / "theka.wav", renderer.render(0).mix, 16000)
    write_audio(folder / "hiss.wav", np.random.default_rng(0).normal(0, 0.05, 22 * 16000), 16000)
    rows = ["audio,split,tradition,tala,artist", "theka.wav,test,,jhaptal,A", "hiss.wav,test,carnatic,adi,B"]
    (folder / "tags.csv").write_text("\n".join([*rows, "gone.wav,train,,,C"]))
    return folder


def test_the_test_rows_are_scored(folder, tmp_path):
    assert main(["evaluate", str(folder), "-o", str(tmp_path)]) == 0
    with (tmp_path / "tags-by-tradition.csv").open(encoding="utf-8") as file:
        rows = {row.pop("tradition"): row for row in csv.DictReader(file)}
    assert list(rows) == ["carnatic", "hindustani", "all"]
    scores = {name: float(cell) for name, cell in rows["all"].items()}
    assert scores.pop("excerpt_beat_f") > 95 and scores.pop("excerpt_sam_f") > 90
    counts = {"tradition_right": 1, "tradition_tagged": 2, "tala_right": 1, "tala_tagged": 2}
    assert scores == {"clips": 2, "beats_percent": 75, "excerpts": 2, **counts}


@pytest.mark.parametrize(
    ("options", "status", "message"),
    [
        ("--split train", 1, "gone.wav"),
        ("--split val", 2, "no split 'val'; it has test, train, all"),
        ("--subset A,Z", 2, "the name or tag 'Z'"),
        ("--known-sam", 2, "--known-sam does not apply"),
        ("--subset b --tala adi", 0, "clips: 1"),
    ],
)
def test_options(folder, capsys, options, status, message):
    assert main(["evaluate", str(folder), *options.split()]) == status
    assert message in capsys.readouterr().err


def test_results_in_the_folder_are_no_annotations(tmp_path, capsys):
    for name in ("listed", "stray"):
        write_audio(tmp_path / f"{name}.wav", np.zeros(16000), 16000)
    (tmp_path / "tags.csv").write_text('audio,artist\nlisted.wav,"Rao, S."')
    assert main(["track", str(tmp_path / "listed.wav"), "-o", str(tmp_path)]) == 0
    assert main(["evaluate", str(tmp_path), "--subset", "Rao, S."]) == 0
    said = capsys.readouterr()
    assert "By tradition" in said.out and "stray.wav: left out" in said.err
