import errno
import json
import os
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from avartan.exports.registry import FORMATS
from avartan.io.corrections import corrections_path
from avartan.workbench.editing.editor import Editor
from avartan.workbench.server import recordings

MOVE = {"op": "move_beat", "time": 2.25, "to": 2.3}


def test_a_recording_is_tracked_corrected_and_exported_in_every_format(client, add):
    audio = add(state="new")
    original = audio.read_bytes()
    assert client.state()["kind"] is None
    assert "not been tracked" in client.get("/api/export", path="loop.wav", format="json").refusal(422)
    job = client.wait(client.post("/api/analyse", path="loop.wav", kind="track", tala="adi").json)
    assert (job["status"], job["progress"], job["path"]) == ("done", 1, "loop.wav")
    state = client.state()
    assert any(abs(time - 2.25) < 0.05 for time in state["times"])
    assert {"name": "adi", "tradition": "carnatic", "beats": 8} in state["talas"]
    edited = client.edit(state["revision"], **MOVE).json
    assert 2.3 in edited["times"] and edited["revision"] > state["revision"]
    assert client.get("/api/revision", path="loop.wav").json == {"revision": edited["revision"]}
    assert client.state()["times"] == edited["times"] and edited["formats"] == list(FORMATS)
    files = {name: client.get("/api/export", path="loop.wav", format=name) for name in FORMATS}
    for name, reply in files.items():
        assert f'attachment; filename="loop{FORMATS[name].suffix}"' in reply.headers["Content-Disposition"]
        assert reply.status == 200 and len(reply.body) > 100
    assert [beat["time"] for beat in json.loads(files["json"].body)["beats"]] == edited["times"]
    assert b"\n2.300\t" in files["beats"].body
    for name in ("all", "", "../json"):
        client.get("/api/export", path="loop.wav", format=name).refusal(422)
    assert sorted(audio.parent.iterdir()) == [audio, corrections_path(audio)]
    assert audio.read_bytes() == original


def test_dhrupad_is_segmented_and_its_ratios_are_set(client, add):
    add(state="new")
    assert client.wait(client.post("/api/analyse", path="loop.wav", kind="segment").json)["status"] == "done"
    state = client.state()
    assert state["kind"] == "segment" and "beats" not in state["formats"] and 4 in state["ratios"]["vocal"]
    edited = client.edit(state["revision"], op="set_ratios", time=0.5, vocal=4).json
    assert edited["sections"][0]["vocal"] == 4
    assert b"vocal 4" in client.get("/api/export", path="loop.wav", format="audacity").body


def test_bad_requests_and_bad_audio_get_one_line(client, add, folder):
    add()
    assert "track or segment" in client.post("/api/analyse", path="loop.wav", kind="dance").refusal(422)
    assert "tala" in client.post("/api/analyse", path="loop.wav", tala="no\nsuch").refusal(422)
    for edit in ({"op": "dance"}, MOVE | {"to": float("nan")}, {}):
        client.edit(1, **edit).refusal(422)
    (folder / "text.mp3").write_text("no audio")
    job = client.wait(client.post("/api/analyse", path="text.mp3").json)
    assert job["status"] == "failed" and job["message"].startswith("text.mp3: ")
    assert client.get("/api/peaks", path="text.mp3").refusal(422) == job["message"]
    client.get("/api/jobs/99").refusal(404)


@pytest.mark.parametrize("servers", [1, 2])
def test_of_two_edits_to_one_revision_only_one_is_made(start, add, servers):
    add()
    first = start()
    clients = [first, first if servers == 1 else start()]
    with ThreadPoolExecutor() as pool:
        replies = list(pool.map(lambda each, to: each.edit(1, **MOVE | {"to": to}), clients, (2.3, 2.2)))
    made, stale = sorted(replies, key=lambda reply: reply.status)
    stale.refusal(409)
    for client in clients:
        assert client.state()["times"] == made.json["times"]
    late = clients[replies.index(stale)]
    assert 2.25 in late.edit(made.json["revision"], op="undo").json["times"]


@pytest.mark.parametrize("number", [errno.ENOSPC, errno.EROFS])
def test_an_edit_that_cannot_be_saved_says_so_and_changes_nothing(client, add, monkeypatch, number):
    def fail(*_):
        raise OSError(number, os.strerror(number))

    saved = corrections_path(add()).read_bytes()
    with monkeypatch.context() as disk:
        disk.setattr(os, "fsync", fail)
        line = client.edit(1, **MOVE).refusal(507)
        assert line == f"loop.wav.corrections.json: cannot save: {os.strerror(number)}"
    assert corrections_path(client.workbench.library.find("loop.wav")).read_bytes() == saved
    assert 2.25 in client.state()["times"]
    assert 2.3 in client.edit(1, **MOVE).json["times"]


def test_an_analysis_shows_progress_blocks_nothing_else_and_can_be_cancelled(client, add, monkeypatch):
    started = []

    def endless(editor, *, progress, **_):
        started.append(editor)
        while True:
            progress(0.5, "Tracking")
            time.sleep(0.01)

    monkeypatch.setattr(Editor, "analyse", endless)
    add(), add("long.wav"), add("next.wav")
    running, queued, again = (
        client.post("/api/analyse", path=f"{n}.wav").json for n in ("long", "next", "long")
    )
    assert again["id"] == running["id"]
    assert 0.5 <= client.wait(running, lambda job: job["message"] == "Tracking")["progress"] < 1
    assert client.edit(1, **MOVE).status == 200
    assert client.state("long.wav")["revision"] == 1 and len(client.listing()) == 3
    assert "being analysed" in client.edit(1, "long.wav", **MOVE).refusal(423)
    assert client.send("DELETE", f"/api/jobs/{queued['id']}").json["status"] == "cancelled"
    client.send("DELETE", f"/api/jobs/{running['id']}")
    assert client.wait(running)["status"] == "cancelled" and len(started) == 1
    assert client.edit(1, "long.wav", **MOVE).status == 200


def test_opening_does_not_wait_for_the_activations_and_few_editors_are_kept(client, add, monkeypatch):
    release = threading.Event()
    monkeypatch.setattr(Editor, "warm", lambda *_: release.wait(60))
    for name in "abc":
        assert client.state(add(f"{name}.wav").name)["times"]
    jobs = client.get("/api/jobs").json["jobs"]
    assert [(job["kind"], job["path"]) for job in jobs] == [("warm", f"{name}.wav") for name in "abc"]
    assert all(job["status"] in ("queued", "running") for job in jobs)
    release.set()
    assert client.wait(jobs[-1])["status"] == "done"
    assert len(client.workbench.recordings._open) == recordings.OPEN_EDITORS
    client.state("c.wav")
    assert len(client.get("/api/jobs").json["jobs"]) == 3


def test_a_page_learns_that_track_has_replaced_the_result_that_it_shows(client, add, folder):
    audio = add()
    result = client.get("/api/export", path="loop.wav", format="json").body
    corrections_path(audio).unlink()
    (folder / "loop.json").write_bytes(result)
    shown = client.state()["revision"]
    assert client.get("/api/revision", path="loop.wav").json == {"revision": shown}
    (folder / "loop.json").write_bytes(result.replace(b": 2.25,", b": 2.4,"))
    assert client.get("/api/revision", path="loop.wav").json != {"revision": shown}
    check = {"op": "check", "start": 0.25, "end": 4.25, "checked": True}
    client.edit(shown, **check).refusal(409)
    assert client.edit(client.state()["revision"], **check).json["revision"] == 1


def test_old_beats_are_never_sent_with_a_newer_revision(client, add, monkeypatch):
    content = recordings.rhythm_content

    def edited_meanwhile(rhythm):
        monkeypatch.setattr(recordings, "rhythm_content", content)
        assert client.edit(1, **MOVE).status == 200
        return content(rhythm)

    add()
    monkeypatch.setattr(recordings, "rhythm_content", edited_meanwhile)
    state = client.state()
    assert (state["revision"], 2.25 in state["times"]) == (1, True)
