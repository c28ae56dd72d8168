"""The editor loses nothing."""

import errno
import json
import os
import shutil
import subprocess
import sys
import threading

import pytest
import soundfile

import avartan
from avartan.cli.main import main
from avartan.errors import InputError
from avartan.io.corrections import audio_fingerprint, corrections_path, read_corrections
from avartan.workbench.editing import history
from avartan.workbench.editing.editor import Conflict, Editor, SaveError, summary

KILLED_WHILE_SAVING = """
import os, signal, sys
from pathlib import Path
from avartan.workbench.editing.editor import Editor
editor = Editor(Path(sys.argv[1]), tracker=None, cache=None)
editor.apply({"op": "undo"}, revision=editor.state()["revision"])
assert editor.result and "torch" not in sys.modules
os.fsync = lambda _: os.kill(os.getpid(), signal.SIGKILL)
editor.apply({"op": "undo"}, revision=editor.state()["revision"])
"""


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_the_first_result_is_that_of_track(edit):
    assert edit.result.to_dict() == avartan.track(edit.audio, tala="4").to_dict()
    assert summary(edit.audio) == {
        "state": "tracked",
        "kind": "track",
        "duration": 40.0,
        "checkedSeconds": 0,
        "talas": ["4"],
        "problem": None,
    }


def test_edits_and_history_survive_a_kill_a_later_track_and_a_move(edit, tmp_path):
    sound, start = edit.audio.read_bytes(), edit.result
    first, second = edit("set_sam", time=10.75), edit("mark_alap", start=30, end=40)
    killed = subprocess.run([sys.executable, "-c", KILLED_WHILE_SAVING, edit.audio], capture_output=True)
    assert killed.returncode == -9, killed.stderr
    assert main(["track", str(edit.audio), "--tala", "rupaka", "-o", str(edit.audio.parent)]) == 0
    shutil.copytree(edit.audio.parent, tmp_path / "moved", copy_function=shutil.copyfile)
    moved = edit.reopened(tmp_path / "moved" / "loop.wav")
    assert [moved.result, moved("redo"), moved("undo"), moved("undo")] == [first, second, first, start]
    assert not [name for name in contents(moved.audio.parent) if name.startswith(".")]
    assert edit.audio.read_bytes() == sound


def test_it_opens_from_a_result_of_track_and_alters_no_other_file(edit, clicks):
    folder = edit.audio.parent
    corrections_path(edit.audio).unlink()
    assert edit.result is None and summary(edit.audio)["state"] == "new"
    avartan.export(rhythm := avartan.track(edit.audio, tala="4"), "json", audio=edit.audio, folder=folder)
    (folder / "loop.beats").write_text("1.0\t1\n2.0\t2\n")
    before = contents(folder)
    assert edit.result.to_dict() == rhythm.to_dict() and summary(edit.audio)["state"] == "tracked"
    assert contents(folder) == before
    edit("set_sam", time=0.75)
    assert contents(folder).items() > before.items()
    assert summary(clicks(folder / "loop.flac", seconds=5))["state"] == "new"  # the result is not its own


def test_a_stale_editor_gets_a_conflict_and_then_the_new_state(edit):
    other, revision = edit.reopened(), edit.state["revision"]
    saved = other("mark_alap", start=0, end=5)
    with pytest.raises(Conflict):
        edit.editor.apply({"op": "set_sam", "time": 10.75}, revision=revision)
    assert edit.result == saved


def test_of_editors_that_save_at_once_only_one_succeeds(edit, monkeypatch):
    barrier, encode, saved = threading.Barrier(4), history.encode_step, []
    monkeypatch.setattr(history, "encode_step", lambda *both: (barrier.wait(30), encode(*both))[1])

    def check(session, time):
        try:
            session("check", start=time, end=time, checked=True)
            saved.append(session.state["checked"])
        except Conflict:
            saved.append(None)

    threads = [threading.Thread(target=check, args=(edit.reopened(), time)) for time in (1, 11, 21, 31)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert saved.count(None) == 3 and edit.state["checked"] in saved


@pytest.mark.parametrize(("call", "code"), [("fsync", errno.ENOSPC), ("replace", errno.EROFS)])
def test_a_failed_save_changes_nothing(edit, monkeypatch, call, code):
    def fail(*_):
        raise OSError(code, os.strerror(code))

    before = edit.result, edit.state, contents(edit.audio.parent)
    with monkeypatch.context() as patch, pytest.raises(SaveError, match=f"cannot save: {os.strerror(code)}"):
        patch.setattr(os, call, fail)
        edit("mark_alap", start=0, end=5)
    assert (edit.result, edit.state, contents(edit.audio.parent)) == before
    assert edit("mark_alap", start=0, end=5) != before[0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[:300], "damaged"),
        (lambda text: "", "damaged"),
        (lambda text: "[]", "damaged"),
        (lambda text: text.replace('"version": 1', '"version": 2'), "version 2 is newer"),
        (lambda text: text.replace('"pins": []', '"pins": [[1.0, 1]]'), "not on a beat"),
        (lambda text: text.replace('"checked": []', '"checked": [3]'), "list of pairs"),
        (lambda text: text.replace('"start": 0.0', '"start": 1.0', 1), "do not cover"),
    ],
)
def test_a_file_that_cannot_be_read_gets_one_line_and_is_never_overwritten(edit, change, message):
    path = corrections_path(edit.audio)
    path.write_text(text := change(path.read_text()))
    for use in (edit.reopened, edit.analyse, lambda: edit.editor.apply({"op": "undo"}, revision=1)):
        with pytest.raises(InputError, match=rf"\A.*corrections\.json: .*{message}.*\Z"):
            use()
    assert message in summary(edit.audio)["problem"] and path.read_text() == text


def test_a_damaged_history_spoils_only_undo(edit):
    rhythm, path = edit("mark_alap", start=0, end=5), corrections_path(edit.audio)
    path.write_text(json.dumps(json.loads(path.read_text()) | {"undo": ["abcd"]}))
    with pytest.raises(InputError, match="history is damaged"):
        edit("undo")
    assert edit.result == rhythm


def test_another_recording_under_the_same_name_is_noticed(edit, clicks):
    rhythm, path = edit.result, corrections_path(edit.audio)
    clicks(edit.audio, seed=1)
    with pytest.raises(InputError, match="made for another recording"):
        edit("set_sam", time=3)
    path.write_text(json.dumps(json.loads(path.read_text()) | {"audio": None}))
    assert edit.result == rhythm


def test_cancelling_leaves_nothing_and_progress_rises(tracked_clicks, clicks, tmp_path):
    audio, shares = clicks(tmp_path / "music" / "new.wav", seconds=8), []
    editor = Editor(audio, tracker=lambda: tracked_clicks.tracker, cache=tmp_path / "cache")

    def cancel(share, message):
        if message == "Tracking":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        editor.analyse(tala="4", progress=cancel)
    assert editor.result is None and list(contents(audio.parent)) == ["new.wav"]
    editor.analyse(tala="4", progress=lambda share, _: shares.append(share))
    assert shares == sorted(shares) and len(set(shares)) > 20 and shares[-1] == 1
    assert (tmp_path / "cache").stat().st_mode & 0o077 == 0


@pytest.mark.parametrize("suffix", [".mp3", ".flac", ".wav"])
def test_new_tags_keep_the_corrections_but_a_cut_does_not(edit, monkeypatch, suffix):
    def write(title, seconds=40):
        with soundfile.SoundFile(audio, "w", rate, 1) as file:
            file.title = title
            file.write(samples[: round(seconds * rate)])

    monkeypatch.setattr("avartan.io.corrections._OPENING_FRAMES", 1 << 16)
    (samples, rate), audio = soundfile.read(edit.audio), edit.audio.with_name(f"kriti{suffix}")
    write("Track 1")
    avartan.export(edit.result, "json", folder=audio.parent, name="kriti")
    session = edit.reopened(audio)
    rhythm, before = session("check", start=2.25, end=6.25, checked=True), audio_fingerprint(audio)
    write("Vatapi ganapatim, in Hamsadhvani and adi tala")
    assert audio_fingerprint(audio) != before
    assert session.reopened().result == read_corrections(audio).result == rhythm
    assert session("undo") == edit.result
    write("Track 1", seconds=39.7)
    assert "made for another recording" in summary(audio)["problem"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_that_notepad_has_saved_opens_and_can_be_edited(edit, encoding):
    before, path = edit.result, corrections_path(edit.audio)
    rhythm = edit("mark_alap", start=0, end=5)
    path.write_text(path.read_text(), encoding=encoding, newline="\r\n")
    assert edit.reopened().result == rhythm and edit("undo") == before
