"""The training command is replaced by short scripts here. tests/training covers the command itself."""

import json
import shutil
import sys

import pytest

from avartan.extras import install_line
from avartan.io.corrections import corrections_path
from avartan.networks.weights import base_weights
from avartan.workbench.server import fine_tune

SUCCEEDS = f"""
import json, os, pathlib, shutil, sys
os.makedirs("run/fold-0/checkpoints")
shutil.copy({str(base_weights())!r}, "run/tuned.safetensors")
files = sorted(str(path) for path in pathlib.Path("corpus").rglob("*") if path.is_file())
pathlib.Path("run/held-out.txt").write_text(json.dumps([files, sys.argv[1:]]))
pathlib.Path("run/scores-by-clip.csv").write_text(
    "method,clip,sam F,beat F\\nbefore,'=a,20,80\\nbefore,b,,90\\nafter,'=a,70,90\\nafter,b,,100\\n"
)
"""
NEVER_ENDS = """
import os, subprocess, sys, time
worker = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(300)"])
print(f"avartan: progress 40%: {os.getpid()} {worker.pid}", file=sys.stderr)
time.sleep(300)
"""


@pytest.fixture
def train_with(monkeypatch):
    monkeypatch.setattr(fine_tune, "find_spec", lambda name: True)
    return lambda script: monkeypatch.setattr(fine_tune, "TRAIN", (sys.executable, "-c", script))


def test_it_says_why_it_cannot_start(client, add, monkeypatch, train_with):
    add()
    reason = client.get("/api/recordings").json["canFineTune"]
    assert "checked" in reason and client.post("/api/fine-tune").refusal(422) == reason
    add(state="checked")
    assert client.get("/api/recordings").json["canFineTune"] is True
    monkeypatch.setattr(fine_tune, "find_spec", lambda name: None)
    assert client.post("/api/fine-tune").refusal(422).endswith(install_line("train"))


def test_it_reads_only_what_is_checked_inside_the_folder(client, add, folder, train_with):
    train_with(SUCCEEDS)
    add("in/a.wav", "checked"), add("unchecked.wav")
    outside = add("../outside/b.wav", "checked")
    (folder / "linked").symlink_to(outside.parent)
    (folder / "b.wav").symlink_to(outside)
    shutil.copy(corrections_path(outside), folder)
    corrections_path(add("c.wav", "new")).symlink_to(corrections_path(outside))
    (folder / "index.csv").write_text(f"audio\n{outside}\n")
    files, _ = json.loads(client.wait(client.post("/api/fine-tune").json)["result"]["note"])
    assert files == ["corpus/in/a.wav", "corpus/in/a.wav.corrections.json"]


def test_the_scores_and_the_chosen_weights_outlast_a_restart(start, add, folder, train_with):
    train_with(SUCCEEDS)
    add(state="checked")
    client, before = start(), sorted(folder.iterdir())
    result = client.wait(client.post("/api/fine-tune").json)["result"]
    assert [(row["clip"], row["after"]["sam_f"]) for row in result["rows"]] == [("=a", 70), ("b", None)]
    assert (result["before"], result["after"]) == ({"beat_f": 85, "sam_f": 20}, {"beat_f": 95, "sam_f": 70})
    tuned = result["weights"]
    assert client.get("/api/weights/download", id=tuned).body == base_weights().read_bytes()
    shipped = client.get("/api/export", path="loop.wav", format="activations").body
    assert client.post("/api/weights", id=tuned).json["current"] == tuned

    client = start()
    expected = {"current": tuned, "available": ["shipped", tuned], "scores": {tuned: result}}
    assert client.get("/api/recordings").json["weights"] == expected
    assert client.get("/api/export", path="loop.wav", format="activations").body != shipped
    for id in ("", "..", f"{tuned}/../{tuned}", "given"):
        client.post("/api/weights", id=id).refusal(404)
        client.get("/api/weights/download", id=id).refusal(404)
    assert sorted(folder.iterdir()) == before
    kept = {path.name for path in client.workbench.models.path(tuned).parent.iterdir()}
    assert "train.log" in kept and "fold-0" not in kept

    client.workbench.models.path(tuned).write_text("damaged")
    assert start().workbench.models.current.id == "shipped"


def test_it_starts_from_the_weights_of_the_command_line(start, add, train_with):
    train_with(SUCCEEDS + "assert os.path.isfile('given.safetensors')")
    add(state="checked")
    client = start(model=base_weights())
    assert client.get("/api/recordings").json["weights"]["current"] == "given"
    _, arguments = json.loads(client.wait(client.post("/api/fine-tune").json)["result"]["note"])
    assert "init_from=given.safetensors" in arguments


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        ("import sys; print('a\\nb'); sys.exit('avartan: no space')", "no space"),
        ("import os; os.kill(os.getpid(), 9)", "killed by signal 9"),
    ],
)
def test_a_failure_is_one_line_that_names_the_log(client, add, train_with, script, cause):
    train_with(script)
    add(state="checked")
    job = client.wait(client.post("/api/fine-tune").json)
    (log,) = client.workbench.models.folder.iterdir()
    assert (job["status"], job["message"]) == ("failed", f"fine-tuning failed: {cause} (see {log})")


def test_cancelling_ends_the_training_and_its_workers(client, add, train_with, eventually, is_running):
    train_with(NEVER_ENDS)
    add(state="checked")
    job = client.wait(client.post("/api/fine-tune").json, lambda job: job["progress"])
    processes = [int(word) for word in job["message"].split()]
    assert job["progress"] == 0.4 and all(map(is_running, processes))
    assert client.edit(1, op="check", start=0.25, end=4.25, checked=False).status == 200
    client.send("DELETE", f"/api/jobs/{job['id']}")
    assert client.wait(job)["status"] == "cancelled"
    eventually(lambda: not any(map(is_running, processes)))
    assert client.get("/api/recordings").json["weights"]["available"] == ["shipped"]


def test_it_learns_from_the_users_beats_files_and_not_from_the_trackers(client, add, folder, train_with):
    def annotate(name, text="0.3\t1\n0.8\t2\n1.3\t3\n", state="new"):
        (path := add(f"{name}.wav", state).with_suffix(".beats")).write_text(text)
        return path

    train_with(SUCCEEDS)
    add()
    beats, result = (client.get("/api/export", path="loop.wav", format=f).body for f in ("beats", "json"))
    annotate("loop", beats.decode(), "tracked")
    annotate("tracked", beats.decode()).with_suffix(".json").write_bytes(result)
    annotate("damaged", "words"), annotate("empty", "")
    annotate("corpus/audio/kept for testing").parent.with_name("index.csv").touch()
    add("linked.wav", "new").with_suffix(".beats").symlink_to(annotate("../outside"))
    client.post("/api/fine-tune").refusal(422)
    annotate("tracked")
    assert client.get("/api/recordings").json["canFineTune"] is True
    annotate("both", state="checked")
    note = client.wait(client.post("/api/fine-tune").json)["result"]["note"]
    files, _ = json.loads(note.removesuffix(" The .beats files used: 1."))
    expected = ["both.wav", "both.wav.corrections.json", "tracked.beats", "tracked.json", "tracked.wav"]
    assert files == [f"corpus/{name}" for name in expected]
