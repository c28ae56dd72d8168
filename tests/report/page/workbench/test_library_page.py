"""The list of recordings: adding, tracking, cancelling and fine-tuning."""

import sys
import time

import pytest

from avartan.networks.weights import shipped_weights

HOSTILE = "<img src=x onerror=alert(1)>.wav"
DROP = """([name, bytes]) => {
  const dataTransfer = new DataTransfer();
  dataTransfer.items.add(new File([new Uint8Array(bytes)], name));
  byId("drop").dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true }));
}"""
# Stands for `avartan train`, which takes minutes, and ends once the file `go` exists.
TRAIN = """
import pathlib, shutil, sys, time
print("progress 40%: Training", flush=True)
while not pathlib.Path(sys.argv[2]).exists():
    time.sleep(0.02)
(run := pathlib.Path("run")).mkdir()
shutil.copyfile(sys.argv[1], run / "tuned.safetensors")
(run / "held-out.txt").write_text("Two stretches were held out.")
rows = ["method,clip,beat F,sam F", "before,<i>a,90,40", "after,<i>a,88,80", "before,b,70,", "after,b,80,"]
(run / "scores-by-clip.csv").write_text("\\n".join(rows))
"""


def test_a_chosen_file_is_tracked_opened_and_checked_and_its_name_stays_text(tab, served, loop):
    page = tab()
    assert page.text("#empty") == "This folder has no recordings yet." and page.page.is_disabled("#fine-tune")
    with page.page.expect_file_chooser() as chooser:
        page.click("Choose a file…")
    chooser.value.set_files({"name": HOSTILE, "mimeType": "audio/wav", "buffer": loop.read_bytes()})
    page.page.select_option("#tala", "adi")
    assert (page.text("#track-title"), page.texts(".state")) == (HOSTILE, ["New"])
    page.click("Start")
    page.page.get_by_label(f"Open {HOSTILE}").click()
    page.page.wait_for_url("**/recording?*")
    page.until("timeline.lanes")
    assert (page.text("h1"), page.page.title()) == (HOSTILE, f"{HOSTILE} · Avartan")
    assert ("adi", pytest.approx(120, abs=2)) in page.sections("tala", "bpm")
    page.go(13)
    page.press("k")
    assert page.saved() and not page.texts("img")
    page.page.click("#back")
    page.page.wait_for_selector(".state.checked")
    assert (page.texts(".name"), page.texts("#recordings p")) == ([HOSTILE], ["Adi · 0:24 · 16% checked"])
    assert not page.texts("img") and (served.folder / HOSTILE).read_bytes() == loop.read_bytes()


def test_a_dropped_file_is_added_or_its_refusal_is_said(tab, served, loop, monkeypatch):
    monkeypatch.setattr("avartan.workbench.server.uploads.LIMIT", 50_000)
    page = tab()
    page.ask(DROP, ["notes.wav", list(b"no audio")])
    page.ask(DROP, ["long.wav", [0] * 50_001])
    page.until("document.querySelectorAll('#uploads .failed').length === 2")
    unreadable, large = page.texts("#uploads .failed")
    assert unreadable.startswith("Not added. notes.wav: ") and "over the limit of 0.1 MB" in large
    page.ask(DROP, ["short.wav", list(loop.read_bytes()[:48_000])])
    page.until("byId('track-dialog').open")
    assert [path.name for path in served.folder.iterdir()] == page.texts(".name") == ["short.wav"]


def test_long_work_shows_progress_and_can_be_cancelled_or_fail(add, tab, monkeypatch):
    def endless(self, *, kind, tala, progress):
        while True:
            progress(0.6, f"Working on a {kind} in {tala}")
            time.sleep(0.01)

    add(result=None)
    page = tab()
    with monkeypatch.context() as patch:
        patch.setattr("avartan.workbench.editing.editor.Editor.analyse", endless)
        page.click("Track loop.wav")
        page.page.check("#kind-segment")
        assert page.page.is_disabled("#tala")
        page.click("Start")
        page.until("byId('recordings').textContent.includes('Working on a segment in None · 66%')")
        page.page.reload()  # the work is the server's, and goes on
        page.click("Cancel")
        page.until("document.querySelector('#recordings .job').textContent === 'Cancelled.'")
    assert page.texts(".state") == ["New"]
    page.click("Track loop.wav")
    page.page.fill("#grouping", "nonesuch")
    page.press("Enter")
    page.until("!byId('problem').hidden")
    assert "nonesuch" in page.text("#problem")


def test_fine_tuning_shows_its_scores_and_offers_the_weights(add, tab, served, tmp_path, monkeypatch):
    command = (sys.executable, "-c", TRAIN, str(shipped_weights()), str(tmp_path / "go"))
    monkeypatch.setattr("avartan.workbench.server.fine_tune.TRAIN", command)
    add()
    recording = tab("loop.wav")
    recording.press("d", "k")
    recording.saved()
    page = tab(beside=recording)
    assert page.text("#material") == "Checked so far: 0:04 in 1 recording."
    page.click("Fine-tune")
    page.until("byId('tuning').textContent.includes('Training · 40%')")
    (tmp_path / "go").touch()
    page.page.wait_for_selector("#scores")
    assert page.texts("#scores td") == [
        *("Mean", "80.0 → 84.0", "40.0 → 80.0"),
        *("<i>a", "90.0 → 88.0", "40.0 → 80.0"),
        *("b", "70.0 → 80.0", "– → –"),
    ]
    assert (page.texts(".worse"), page.text("#scores-note")) == (["88.0"], "Two stretches were held out.")
    assert page.text("#scores-warning") == ""
    fallen = {"before": {"beat_f": 98, "sam_f": 97}, "after": {"beat_f": 97, "sam_f": 67}}
    warn = """(scores) => {
      fineTuning.showScores({ ...scores, weights: "other", rows: [] });
      return [byId("scores-warning").textContent, byId("use-weights").className];
    }"""
    warning, look = page.ask(warn, fallen)
    assert "worse at finding the sam in" in warning and "main" not in look
    page.ask("library.show()")
    with page.page.expect_download() as download:
        page.page.click("#download-new")
    assert download.value.path().read_bytes() == shipped_weights().read_bytes()
    page.click("Use these weights")
    page.until("byId('use-weights').textContent === 'In use'")
    models = served.server.workbench.models
    assert f"{models.current.id}.safetensors" == download.value.suggested_filename
    page.page.select_option("#weights", "shipped")
    page.until("!byId('use-weights').disabled")
    assert models.current.id == "shipped"


def test_a_read_only_folder_and_a_lost_server_are_said(add, tab, monkeypatch):
    monkeypatch.setattr("avartan.workbench.server.library.Library.writable", False)
    for number in range(10):
        add(f"take {number}.wav", result=None)
    page = tab()
    assert page.page.is_visible("#read-only") and page.page.is_hidden("#drop")
    assert page.page.get_by_label("Track take 3.wav").is_disabled()
    page.page.fill("#filter", "E 3")
    assert page.texts("li:not([hidden]) .name") == ["take 3.wav"]
    page.page.context.set_offline(True)
    page.ask("refreshAll()")
    assert page.page.inner_text("#problem").startswith("The server does not answer.")
    page.page.context.set_offline(False)
    page.ask("refreshAll()")
    assert page.page.is_hidden("#problem")
