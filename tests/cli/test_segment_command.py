import csv
import json

import numpy as np
import pytest

import avartan
from avartan.cli.main import main
from avartan.corpora.datasets.dhrupad import read_dhrupad
from avartan.io.audio import write_audio


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dhrupad") / "corpus"
    assert main(["synth", "--dhrupad", "--count", "2", "--seconds", "40", "--stems", "-o", str(folder)]) == 0
    return folder


def test_it_writes_the_contracts_json_and_goes_on_past_a_bad_file(corpus, tmp_path, capsys):
    write_audio(tmp_path / "blip.wav", np.ones(800) / 2, 16000)
    assert (
        main(["segment", str(tmp_path / "blip.wav"), str(corpus / "audio"), "-o", str(tmp_path / "out")]) == 1
    )
    assert "blip.wav: 0.05 s is too short" in capsys.readouterr().err
    first, _ = (json.loads(path.read_text()) for path in (tmp_path / "out").iterdir())
    assert (first["schema"], first["kind"], first["duration"]) == (1, "segment", 40)
    assert all(s["net"] == max(s["vocal"], s["pakhawaj"]) and "bpm" in s for s in first["sections"])


def test_it_takes_the_users_stems_and_spares_another_result(corpus, tmp_path):
    first, second = (performance.audio for performance in read_dhrupad(corpus))
    assert main(["describe", str(second), "-o", str(tmp_path)]) == 0
    options = ["--separator", f"stems:{corpus / 'stems'}", "--method", "seg2+", "-o", str(tmp_path)]
    assert main(["segment", str(first), str(second), *options]) == 0
    assert isinstance(avartan.load_result(tmp_path / f"{second.stem}.json"), avartan.Description)
    assert isinstance(avartan.load_result(tmp_path / f"{second.stem}.segment.json"), avartan.Segmentation)
    assert isinstance(avartan.load_result(tmp_path / f"{first.stem}.json"), avartan.Segmentation)


def test_evaluate_scores_sections(corpus, tmp_path, capsys):
    assert (
        main(["evaluate", str(corpus), "--method", "default", "--method", "seg1", "-o", str(tmp_path)]) == 0
    )
    assert "Metric tempo" in capsys.readouterr().out
    default, seg1 = csv.DictReader((tmp_path / "boundaries.csv").read_text().splitlines())
    assert default["concerts"] == "2" and float(default["F 3 s"]) > float(seg1["F 3 s"]) > 0
    assert main(["evaluate", str(corpus), "--method", "cnn-bt"]) == 2


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ([{"start": 2, "end": 1}], "before its start"),
        ([{"start": 0, "end": 2}, {"start": 1, "end": 3}], "overlap"),
        ([{"start": 0, "end": 1, "vocal": "two"}], "'vocal' must be a number"),
    ],
)
def test_a_damaged_result_is_named(tmp_path, sections, message):
    path = tmp_path / "a.json"
    path.write_text(json.dumps({"schema": 1, "kind": "segment", "duration": 3, "sections": sections}))
    with pytest.raises(avartan.InputError, match=rf"a\.json: .*{message}"):
        avartan.load_result(path)
