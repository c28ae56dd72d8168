import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile

import avartan
from avartan.cli import fingerprints
from avartan.cli.main import main
from avartan.cli.options import METHODS
from avartan.cli.track import _observes
from avartan.decoding.pointer.fit_file import shipped_fit
from avartan.exports.provenance import file_digests
from avartan.io.audio import write_audio
from avartan.lay_choices import ROLES
from avartan.networks.dhrupad.weights import shipped_lay_weights
from avartan.networks.weights import base_weights, shipped_weights
from avartan.pipelines.track import Tracker
from avartan.separation import load_separator

TRACK = "track a.wav --tala 4/4 -o out"


@pytest.fixture
def run(drum_loop, tmp_path, monkeypatch, capsys):
    """A function that runs a command with --skip-existing, and returns its messages."""
    monkeypatch.chdir(tmp_path)
    samples, rate = soundfile.read(drum_loop)
    write_audio("a.wav", samples[: 7 * rate], rate)

    def run(command):
        assert main([*command.split(), "--skip-existing"]) == 0
        return capsys.readouterr().err

    return run


@pytest.mark.parametrize("formats", ["json,beats", "beats"])
def test_only_options_that_change_the_result_count(run, formats):
    command = f"{TRACK} --format {formats}"
    assert "redoing" not in run(command)
    shutil.copy(shipped_weights(), "same.safetensors")
    Path("out").rename("moved")
    same = "-o moved --device cpu --seed 3 --model same.safetensors"
    assert run(f"{command} {same}") == "avartan: 1 recording: 0 done, 1 skipped\n"
    assert "a.wav: redoing it, since the bpm changed" in run(f"{command} -o moved --bpm 60")
    assert "1 skipped" in run(f"{command} -o moved --bpm 60.0")


def test_weights_and_taps_count_by_their_content(run):
    shutil.copy(shipped_weights(), "my.safetensors")
    Path("taps.txt").write_text("0.25\n")
    command = f"{TRACK} --model my.safetensors --sams taps.txt"
    run(command)
    shutil.copy(base_weights(), "my.safetensors")
    assert "the weights changed" in run(command)
    Path("taps.txt").write_text("0.75\n")
    assert "the sams changed" in run(command)
    assert "1 skipped" in run(f"{TRACK} --model my.safetensors --sam 0.75")


def test_new_shipped_weights_count(run, monkeypatch):
    run(TRACK)
    shutil.copy(base_weights(), "compact.safetensors")
    monkeypatch.setattr(fingerprints, "shipped_folder", lambda name: Path())
    assert "the weights changed" in run(TRACK)


def test_the_fingerprints_agree_with_what_is_loaded():
    tracker = Tracker()
    assert [_observes(method, None) for method in METHODS] == list(map(tracker.observes, METHODS))
    for observes, path in [("network", shipped_weights()), ("flux", shipped_fit())]:
        assert fingerprints.beat_weights(None, observes=observes, recognises=True) == file_digests([path])
    assert fingerprints.lay_weights(None) == file_digests(map(shipped_lay_weights, ROLES))
    assert fingerprints.separator_identity("builtin")(Path("a.wav")) == load_separator().identity


def test_each_file_keeps_the_options_of_its_own_run(run):
    run(TRACK)
    run(f"{TRACK} --format json --bpm 60")
    assert "a.beats is from another run" in run(f"{TRACK} --bpm 60")
    run(f"{TRACK} --format beats")
    assert "the bpm changed" in run(f"{TRACK} --bpm 60")
    assert not list(Path("out").glob(".*"))


def test_a_corrected_file_is_skipped_and_outlives_a_change_of_options(run):
    run(TRACK)
    Path("out/a.beats").write_text(corrected := "0.300\t1\n0.800\t2\n")
    assert "1 skipped" in run(TRACK)
    assert "kept as a.beats.1.bak" in run(f"{TRACK} --bpm 60")
    assert Path("out/a.beats.1.bak").read_text() == corrected


@pytest.mark.parametrize("record", [None, "text", {"version": 2}])
def test_a_result_without_a_record_is_kept(run, record):
    rhythm = avartan.Rhythm([1, 2], [1, 2], [avartan.Section(0, 7, "adi", 60, 1)], 7)
    path, _ = avartan.export(rhythm, "json,beats", folder="out", name="a")
    if record:
        path.write_text(json.dumps(rhythm.to_dict() | {"made_with": record}))
    kept, count = run(TRACK).splitlines()
    assert "kept 1 result with no record of the options" in kept and "1 skipped" in count
    assert avartan.load_result(path) == rhythm


def test_describe_says_why_it_redoes_a_recording(run):
    run("describe a.wav")
    assert run("describe a.wav --device cpu") == "avartan: 1 recording: 0 done, 1 skipped\n"
    assert "since a.csv is missing" in run("describe a.wav --format json,csv")


def test_segment_and_separate_notice_other_stems(run):
    samples, rate = soundfile.read("a.wav")
    commands = [f"{name} a.wav --separator stems -o out" for name in ("segment", "separate")]
    for share in (0.2, 0.6):
        write_audio("a.vocals.wav", share * samples, rate)
        write_audio("a.accompaniment.wav", (1 - share) * samples, rate)
        for command in commands:
            assert ("the separator changed" in run(command)) == (share == 0.6)
            assert run(command) == "avartan: 1 recording: 0 done, 1 skipped\n"
    np.testing.assert_allclose(soundfile.read("out/a.vocals.wav")[0], 0.6 * samples, atol=1e-3)
    assert "the method changed" in run(f"{commands[0]} --method seg1")
