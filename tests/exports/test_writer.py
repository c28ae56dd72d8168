import os
import signal
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from avartan import InputError, export, load_result
from avartan.exports.context import ExportContext
from avartan.exports.registry import FORMATS
from avartan.exports.writer import Inputs, Outputs

EDITABLE = [name for name, form in FORMATS.items() if form.editable]


@pytest.fixture
def out(tmp_path):
    (tmp_path / "out").mkdir()
    return tmp_path / "out"


def outputs(folder, names, *, kind="track", inputs=()):
    formats = [FORMATS[name] for name in names]
    return Outputs.named(folder, "kriti", formats=formats, kind=kind, inputs=Inputs(inputs))


def context(result, audio):
    return ExportContext(result, audio, audio.name, activations=lambda: (np.zeros((9, 2), np.float32), 50))


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def finished(files, audio):
    return (earlier := files.earlier(audio)) is not None and not earlier.fault


def later(rhythm):
    return replace(rhythm, times=rhythm.times + 0.1)


@pytest.mark.parametrize("order", [("track", "segment", "describe"), ("segment", "describe", "track")])
def test_the_commands_share_a_folder(audio, out, results, order):
    def own(kind):
        return outputs(out, [name for name, form in FORMATS.items() if kind in form.kinds], kind=kind)

    for kind in order:
        before = contents(out)
        own(kind).write(context(results[kind], audio))
        assert before.items() < contents(out).items()
    names = contents(out).keys()
    assert {"kriti.json", "kriti.beats", *(f"kriti.{kind}.json" for kind in order[1:])} <= names
    (out / "kriti.json").unlink()  # the others keep their names
    for kind in order[1:]:
        assert finished(own(kind), audio)
        assert load_result(own(kind).json_path).to_dict() == results[kind].to_dict()


def test_a_rerun_replaces_its_own_files_and_only_a_whole_set_is_finished(rhythm, audio, out, results):
    every = outputs(out, FORMATS)
    every.write(context(rhythm, audio))
    first = contents(out)
    every.write(context(later(rhythm), audio))
    assert contents(out).keys() == first.keys() and finished(every, audio)
    assert [name for name, data in contents(out).items() if data == first[name]] == ["kriti.activations.npz"]

    for path in every.files:
        whole = path.read_bytes()
        for part in (whole[: len(whole) // 2], b""):
            path.write_bytes(part)
            assert not finished(every, audio), path
        path.unlink()
        assert not finished(every, audio)
        path.write_bytes(whole)
    assert finished(every, audio)

    for name in [name for name, form in FORMATS.items() if len(form.kinds) > 1]:
        for kind in set(FORMATS[name].kinds) - {"track"}:
            assert not finished(outputs(out, [name], kind=kind), audio)

    os.utime(audio, (audio.stat().st_mtime + 3600,) * 2)
    assert not finished(every, audio)


@pytest.mark.parametrize("name", FORMATS)
def test_an_input_or_a_strangers_file_stops_the_whole_set(rhythm, audio, out, name):
    path = out / FORMATS[name].file_name("kriti")
    path.write_text("my notes")
    names = {"json", "midi", name}
    (link := audio.with_name("link")).symlink_to(path)
    with pytest.raises(InputError, match="is an input"):
        outputs(out, names, inputs=[link]).write(context(rhythm, audio))
    if name != "beats":
        with pytest.raises(InputError, match="is not a 'track' result"):
            outputs(out, names).write(context(rhythm, audio))
    assert contents(out) == {path.name: b"my notes"}


@pytest.mark.parametrize("name", EDITABLE)
def test_a_corrected_file_is_finished_and_is_never_lost(rhythm, audio, out, name):
    (path,) = export(later(rhythm), name, audio=audio, folder=out)
    corrected = path.read_bytes()
    export(rhythm, "json", audio=audio, folder=out)
    assert finished(outputs(out, ["json", name]), audio)
    export(rhythm, ["json", name], audio=audio, folder=out)
    assert contents(out)[f"{path.name}.1.bak"] == corrected != path.read_bytes()


@pytest.mark.parametrize("name", EDITABLE)
def test_beside_its_audio_a_corrected_file_stays_in_place(rhythm, audio, name):
    export(later(rhythm), name, audio=audio, folder=audio.parent)
    before = contents(audio.parent)
    with pytest.raises(InputError, match="may be an annotation"):
        export(rhythm, ["json", name], audio=audio, folder=audio.parent)
    assert contents(audio.parent) == before


def test_a_table_does_not_become_the_index_of_a_corpus(rhythm, out):
    assert export(rhythm, "csv", folder=out, name="Index") == [out / "Index.table.csv"]


def test_a_format_that_fails_leaves_the_earlier_set(rhythm, audio, out):
    export(rhythm, "json,beats,clicks", audio=audio, folder=out)
    before = contents(out)
    audio.write_text("no longer audio")
    with pytest.raises(InputError, match="not audio"):
        export(later(rhythm), "json,beats,clicks", audio=audio, folder=out)
    assert contents(out) == before


def test_ctrl_c_between_two_renames_waits_for_the_rest(rhythm, out, monkeypatch):
    rename = Path.replace

    def interrupted(path, target):
        signal.raise_signal(signal.SIGINT)
        return rename(path, target)

    monkeypatch.setattr(Path, "replace", interrupted)
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    try:
        with pytest.raises(KeyboardInterrupt):
            export(rhythm, "json,beats,csv", folder=out, name="a")
    finally:
        signal.signal(signal.SIGINT, earlier)
    assert sorted(contents(out)) == ["a.beats", "a.csv", "a.json"]
