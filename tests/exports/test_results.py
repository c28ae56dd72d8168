import json

import numpy as np
import pytest

from avartan import InputError, Rhythm, Section, load_result
from avartan.exports.results import write_result

FIRST = Rhythm(np.array([0.5, 1.0]), np.array([8, 1]), (Section(0.0, 2.0, "adi", 120.0, 0.5),), 2.0)
SECOND = Rhythm(np.array([0.2504]), np.array([1]), FIRST.sections, 2.0)


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def test_what_is_written_reads_back(tmp_path):
    write_result(FIRST, folder=tmp_path, stem="a.b")
    assert load_result(tmp_path / "a.b.json") == FIRST
    assert json.loads(contents(tmp_path)["a.b.json"]) == FIRST.to_dict()
    assert contents(tmp_path)["a.b.beats"] == "0.500\t8\n1.000\t1\n"


def test_a_rerun_replaces_its_own_files_even_beside_the_audio(tmp_path):
    (tmp_path / "a.wav").touch()
    for rhythm in (FIRST, SECOND, FIRST):
        write_result(rhythm, folder=tmp_path, stem="a")
    assert sorted(contents(tmp_path)) == ["a.beats", "a.json", "a.wav"]
    assert load_result(tmp_path / "a.json") == FIRST


@pytest.mark.parametrize("tracked_before", [False, True])
def test_an_annotation_beside_its_audio_is_untouched(tmp_path, tracked_before):
    (tmp_path / "a.WAV").touch()
    if tracked_before:
        write_result(FIRST, folder=tmp_path, stem="a")
    (tmp_path / "a.beats").write_text("0.520\t8\n1.000\t1\n")
    before = contents(tmp_path)
    with pytest.raises(InputError, match=r"a\.beats: may be an annotation"):
        write_result(SECOND, folder=tmp_path, stem="a")
    assert contents(tmp_path) == before


def test_elsewhere_unknown_beats_are_kept_as_a_copy(tmp_path, caplog):
    (tmp_path / "a.beats").write_text("mine")
    for rhythm in (FIRST, FIRST, SECOND):
        write_result(rhythm, folder=tmp_path, stem="a", formats=["beats"])
    assert contents(tmp_path) == {
        "a.beats": "0.250\t1\n",
        "a.beats.1.bak": "mine",
        "a.beats.2.bak": "0.500\t8\n1.000\t1\n",
    }
    assert "kept as a.beats.1.bak" in caplog.text


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"schema": 1, "kind": "melody"}', "kind 'melody'"),
        ('{"schema": 2, "kind": "track"}', "upgrade"),
        ('{"raga": "todi"}', "not an Avartan result"),
        ("[1]", "not an Avartan result"),
        ("{", "not JSON"),
    ],
)
def test_other_json_is_neither_read_nor_replaced(tmp_path, text, cause):
    (tmp_path / "a.json").write_text(text)
    with pytest.raises(InputError, match=rf"a\.json.*{cause}"):
        load_result(tmp_path / "a.json")
    with pytest.raises(InputError, match="not overwritten"):
        write_result(FIRST, folder=tmp_path, stem="a")
    assert contents(tmp_path) == {"a.json": text}


def test_an_input_is_not_replaced(tmp_path):
    (tmp_path / "a.beats").write_text("audio under a wrong suffix")
    with pytest.raises(InputError, match="is an input"):
        write_result(FIRST, folder=tmp_path, stem="a", inputs=[tmp_path / "a.beats"])
    assert contents(tmp_path) == {"a.beats": "audio under a wrong suffix"}
