"""Correcting a recording with keys, mouse and fingers, and what is said when an edit cannot be saved."""

import errno
import json
import os

import numpy as np
import pytest

from avartan.exports.registry import formats_of
from avartan.io.corrections import corrections_path
from avartan.segmentation import LaySection, Segmentation

PIN, CHECKED = [0x6B, 0x46, 0xA8, 255], [0x2F, 0x7A, 0x45, 255]
RULER, SECTIONS, CHECKED_BAR, NUMBERS, PINS = 10, 33, 46, 58, 72  # pixels from the top of the timeline
# Holds each edit back until `release()`, as a slow server would.
SLOW = """() => {
  const [post, gate] = [server.post, new Promise((done) => (window.release = done))];
  window.sent = [];
  server.post = (route, body) => (sent.push(body.edit.op), gate.then(() => post(route, body)));
}"""


@pytest.fixture
def page(add, tab):
    add()
    return tab("loop.wav")


def beat_near(beats, time):
    return min(beats, key=lambda each: abs(each - time))


def test_beats_are_corrected_with_keys_alone(page):
    original = page.saved()
    page.press("d", "ArrowRight", "ArrowRight")
    assert page.text("#about-beat") == "3 · 0:09.00"
    page.press("s")
    assert (page.saved()[9], page.text("#about-beat")) == (1, "sam · 0:09.00 · pinned")
    assert page.colour(9, PINS) == PIN
    page.press("u")
    assert page.saved() == original and page.colour(9, PINS) != PIN
    page.press("y")
    assert page.saved()[9] == 1
    page.press("Control+z", ".", ".", "Shift+>", ",")
    assert (page.saved()[9.06], page.time) == (3, 9.06)
    page.press("p")
    assert page.saved() and page.ask("data.pins") == []
    page.press("ArrowRight", "ArrowRight", "p")
    assert page.saved() and page.ask("data.pins") == [[page.time, 5]]
    page.press("w", "m")
    assert page.saved()[page.time] == 5 and page.time == pytest.approx(10.1, abs=0.05)
    page.press("a")
    assert page.saved()[added := page.time] == 6 and added == pytest.approx(10.3, abs=0.05)
    page.press("x")
    assert abs(beat_near(page.saved(), added) - added) > 0.05


def test_sections_are_corrected_with_keys_alone(page):
    page.press("d", "h")
    assert np.median(np.diff(list(page.saved()))) == pytest.approx(1, abs=0.03)
    page.press("2")
    assert np.median(np.diff(list(page.saved()))) == pytest.approx(0.5, abs=0.03)
    page.go(16)
    page.press("b")
    boundary = page.sections("start")[2][0]
    assert boundary == pytest.approx(16, abs=0.03)
    page.press("ArrowRight", "ArrowRight", "e", *"Rupak", "Enter")
    assert page.sections("tala")[1:] == [("adi",), (chosen := page.page.input_value("#tala"),)]
    assert chosen.startswith("rupak")
    page.press("e", "Tab", *"3+2", "Enter")
    assert page.sections("tala")[2] == ("3+2",) and page.text("#now-name") == "3+2"
    page.press("n")
    assert page.sections("start")[2] == (page.time,)
    page.press("j")
    assert page.sections("tala") == [(None,), ("adi",)]
    page.press("f")
    assert page.text("#notices").startswith("First select the alap")
    page.go(19.75)
    page.press("i", "End", "o", "f")
    assert page.sections("start", "tala")[2] == (19.75, None) and max(page.saved()) < 19.75


def test_beats_are_corrected_with_the_mouse_alone(page):
    page.page.mouse.click(*page.at(9.04))
    assert page.time == 9  # a click beside a beat is on it
    page.click("Is the sam")
    assert page.saved()[9] == 1
    page.click("Undo")
    page.saved()
    page.drag(10, 10.2)
    assert beat_near(page.saved(), 10.2) == page.time == pytest.approx(10.2, abs=0.03)
    moved = page.time
    page.click("Earlier", "Earlier", "Later")
    assert round(moved - 0.01, 3) in page.saved()
    page.page.mouse.click(*page.at(14.25))
    page.click("Add a beat at the playhead")
    assert (added := beat_near(page.saved(), 14.25)) == pytest.approx(14.25, abs=0.03)
    page.click("Delete")
    assert added not in page.saved()
    page.click("Undo")
    assert added in page.saved()
    page.click("Redo")
    assert added not in page.saved()


def test_sections_are_corrected_with_the_mouse_alone(page):
    page.drag(4, 6, SECTIONS)
    assert page.sections("start") == [(0,), (6,)] and min(page.saved()) >= 6
    page.page.mouse.click(*page.at(12.25))
    page.click("Halve tempo")
    assert page.sections("bpm")[1][0] == pytest.approx(60, abs=2)
    page.click("Double tempo", "Change tala…")
    page.page.select_option("#tala", "keherwa")
    page.click("Change")
    assert page.sections("tala", "bpm")[1] == ("keherwa", pytest.approx(120, abs=3))
    page.press("Space")  # it plays, and does not open the dialog again
    assert page.text("#play") == "Pause"
    page.click("Pause")
    page.drag(14.25, 17.75, RULER)
    page.click("Mark as alap")
    assert page.sections("tala") == [(None,), ("keherwa",), (None,), ("keherwa",)]
    assert not [time for time in page.saved() if 14.3 < time < 17.7]
    page.page.mouse.click(*page.at(21.25))
    page.click("Split here")
    assert len(page.sections("tala")) == 5
    page.click("Merge sections")
    assert len(page.sections("tala")) == 4


def test_a_finger_drags_a_beat_by_its_number_and_the_view_by_the_sound(add, tab):
    add()
    page = tab("loop.wav", width=820, has_touch=True, is_mobile=True)
    page.ask("view.move(6, 8)")
    screen = page.page.context.new_cdp_session(page.page)

    def swipe(start, end, y):
        places = [[dict(zip("xy", page.at(time, y), strict=True))] for time in (start, end)]
        for kind, fingers in zip(["touchStart", "touchMove", "touchEnd"], [*places, []], strict=True):
            screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})

    swipe(10, 9, 200)
    assert (page.view, page.ask("data.pins")) == (pytest.approx([7, 15], abs=0.05), [])
    swipe(10, 10.25, NUMBERS)
    assert beat_near(page.saved(), 10.25) == pytest.approx(10.25, abs=0.03)
    page.page.tap("#check")
    page.until("data.checked.length")
    assert page.saved() and page.text("#about-checking").startswith("1 of")
    fits = """[...document.querySelectorAll("#tools button")].every((button) =>
      button.offsetHeight >= 44 && button.scrollWidth <= button.clientWidth)"""
    assert page.ask(fits) and page.ask("document.documentElement.scrollWidth") == 820


def test_checked_cycles_are_not_doubtful_and_outlast_a_reload(page):
    assert page.text("#doubt") == "Next doubtful cycle (2)"
    page.press("d", "k")
    assert page.saved() and (page.time, page.text("#doubt")) == (12, "Next doubtful cycle (1)")
    assert (page.colour(9.2, CHECKED_BAR), page.colour(13.2, CHECKED_BAR)[3]) == (CHECKED, 0)
    page.press("Home", "d")
    assert page.time == 16
    page.drag(15.2, 21.2, RULER)  # most of one cycle, and a little of two
    page.click("Check the selection")
    assert page.saved() and page.page.is_hidden("#doubt")
    page.press("Home", "k")  # an alap has no cycles
    page.saved()
    page.ask("view.move(7, 10), goTo(9)")
    page.page.reload()
    page.until("timeline.lanes")
    assert page.ask("data.checked") == [[0, 4], [8, 12], [16, 20]]
    assert (page.view, page.text("#now-cycle")) == ([7, 17], "Cycle 2 of 5 · checked")
    page.press("Shift+K")
    assert page.saved() and page.text("#about-checking") == "1 of 5"
    page.press("u", "u")  # the history is in the file too
    assert page.saved() and page.ask("data.checked") == [[8, 12], [16, 20]]


def test_a_key_just_after_a_cycle_has_played_checks_that_cycle(page):
    page.go(7.8)
    page.press("Space")
    page.until("player.run")
    page.ask("""() => {
      player.time = () => 8.2;
      document.body.dispatchEvent(new KeyboardEvent("keydown", { key: "k", bubbles: true }));
    }""")
    assert page.saved() and page.ask("[data.checked, player.run.from]") == [[[4, 8]], 7.8]


def test_a_tap_is_timed_by_what_is_heard_and_playing_goes_on_with_new_clicks(page):
    page.ask("view.move(4, 19), goTo(4.2)")
    page.press("c", "r", "r", "Space")
    page.until("player.time() > 4.6")
    tap = """() => {
      // Wireless headphones: the sound is heard 0.4 s after the audio clock has passed it.
      const { context } = player.sound;
      const now = context.currentTime;
      Object.defineProperty(context, "currentTime", { value: now, configurable: true });
      const event = new KeyboardEvent("keydown", { key: "t", bubbles: true });
      context.getOutputTimestamp = () => ({ contextTime: now - 0.4, performanceTime: event.timeStamp });
      window.firstRun = player.run;
      document.body.dispatchEvent(event);
      delete context.currentTime, delete context.getOutputTimestamp;
      return 4.2 + (now - 0.4 - player.run.at) / 2;
    }"""
    heard = page.ask(tap)
    beats = page.saved()
    assert page.ask("data.taps") == [pytest.approx(heard, abs=0.002)]
    assert beats[beat_near(beats, heard)] == 1
    page.press("h")
    beats = page.saved()
    assert page.ask("player.playing && player.run === firstRun") and page.view == [4, 23]
    clicks = "[...player.run.sources].map((each) => 4.2 + (each.clickAt - player.run.at) / 2)"
    ahead = sorted(time for time in page.ask(clicks) if 12.01 < time < 14.99)
    assert ahead == pytest.approx([time for time in beats if 12.01 < time < 14.99]) and ahead


def test_edits_wait_their_turn_and_leaving_is_questioned(page):
    page.ask(SLOW)
    page.press(
        "ArrowRight", "Shift+ArrowRight", "k", "ArrowRight", ".", ".", ".", "Shift+ArrowRight", "x", "x"
    )
    assert (page.text("#saved"), page.ask("sent")) == ("Saving…", ["check"])
    leave = "!dispatchEvent(new Event('beforeunload', { cancelable: true }))"
    assert page.ask(leave)
    page.ask("release()")
    beats = page.saved()
    assert page.ask("sent") == ["check", "move_beat", "delete_beat"]
    assert 12.53 in beats and abs(beat_near(beats, 16) - 16) > 0.05 and not page.ask(leave)


def test_a_refused_edit_is_named_and_the_next_is_made(page):
    page.ask(SLOW)
    page.press("d", "k", "ArrowLeft", "x", "d", "k")
    page.ask("release()")
    assert page.notice().startswith("Could not delete the beat at 0:11.50. This would change 0:08.00 to")
    page.press("Escape")
    assert 11.5 in page.saved() and page.ask("data.checked") == [[8, 12], [16, 20]]


def test_a_refusal_that_has_been_read_goes_at_the_next_edit(page):
    page.press("d", "k", "ArrowLeft", "x")
    page.notice()
    page.press("d", "k")
    page.until("!edits.sending")
    assert page.notice().startswith("Could not delete")
    page.ask("() => { const now = performance.now.bind(performance); performance.now = () => now() + 5000; }")
    page.press("u")
    page.saved()
    assert page.ask("data.checked") == [[8, 12]]


def test_a_beat_dragged_past_its_neighbour_stops_short_of_it(page):
    page.ask("view.show(8, 4)")
    page.drag(10, 10.8)
    assert beat_near(page.saved(), 10.4) == pytest.approx(10.435, abs=0.002)


def test_two_tabs_do_not_overwrite_each_other(page, tab):
    other = tab("loop.wav", beside=page)
    other.ask("edits.refresh = async () => {}, 0")  # it has not noticed yet
    page.press("d", "k")
    page.saved()
    other.press("d", "d", "k")
    assert other.notice().startswith(
        "Not saved: check 0:16.0 to 0:20.0. This recording was changed in another"
    )
    assert (other.text("#saved"), other.ask("data.checked")) == ("1 edit not saved", [[8, 12]])
    other.press("Tab", "Enter")  # "Apply anyway"
    assert other.saved() and other.ask("data.checked") == [[8, 12], [16, 20]]
    page.until("data.checked.length === 2")
    assert "changed in another tab" in page.text("#notices")
    page.press("u")
    page.saved()
    other.press("x")
    other.notice()
    other.click("Discard")
    assert 20 in other.saved() and other.ask("data.checked") == [[8, 12]]


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EROFS])
def test_a_full_or_read_only_disk_is_said_and_the_edits_are_kept(page, served, monkeypatch, code):
    def fail(descriptor):
        raise OSError(code, os.strerror(code))

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fail)
        page.press("d", "k", "k")
        assert f"cannot save: {os.strerror(code)}" in page.notice()
    assert page.text("#saved") == "2 edits not saved"
    page.page.click("[data-format=beats]")
    page.until("byId('notices').textContent.includes('The export would lack')")
    page.click("Try again")
    assert page.saved() and page.ask("data.checked") == [[8, 16]]
    assert corrections_path(served.folder / "loop.wav").exists()


def test_edits_outlast_a_lost_connection_and_a_restart_of_the_server(page, served, tab):
    page.page.context.set_offline(True)
    page.press("d", "k")
    assert "The server does not answer" in page.notice()
    page.page.context.set_offline(False)
    page.until("dispatchEvent(new Event('focus')) && !edits.waiting.length")  # at the next poll
    served.stop()
    page.ask("edits.refresh()")
    assert "The server does not answer" in page.notice() and page.text("#saved") == "Not connected"
    page.press("k")
    page.until("edits.held")
    served.start()
    page.until("dispatchEvent(new Event('focus')) && byId('notices').textContent.includes('restarted')")
    tab(beside=page)
    page.page.bring_to_front()
    page.until("dispatchEvent(new Event('focus')) && !edits.waiting.length")
    assert page.saved() and page.ask("data.checked") == [[8, 16]]


def test_a_dhrupad_has_its_sections_and_ratios_corrected(add, tab):
    sections = LaySection(0, 10, 2, 0, 2, 55, None, 0.9), LaySection(10, 24, 4, 8, 8, 55, None, 0.4)
    add(result=Segmentation(duration=24, sections=sections))
    page = tab("loop.wav")
    assert page.page.is_hidden("#beat-tools") and page.page.is_hidden("#halve")
    page.press("s", "a", "h", "t", "d", "e", "Home", "Tab", "End", "Enter")
    assert page.sections("vocal", "pakhawaj", "net") == [(2, 0, 2), (0, 16, 16)]
    page.drag(10, 12)
    assert page.sections("start")[1][0] == pytest.approx(12, abs=0.05)
    page.go(18)
    page.click("Split here", "Change lay ratios…")
    page.page.select_option("[name=vocal]", "6")
    page.click("Change")
    assert page.sections("vocal") == [(2,), (0,), (6,)]
    page.press("j", "Home", "k")
    assert len(page.sections("start")) == 2 and page.text("#about-checking") == "1 of 2"
    assert page.ask("[...byId('exports').children].map((node) => node.dataset.format)") == formats_of(
        "segment"
    )


def test_every_export_is_a_button_and_holds_the_last_edit(add, tab):
    add("ஆதி <b>.wav")
    page = tab("ஆதி <b>.wav")
    page.press("d", ".")
    files = {}
    for name in formats_of("track"):
        with page.page.expect_download() as download:
            page.page.click(f"[data-format={name}]")
        files[name] = download.value.suggested_filename, download.value.path().read_bytes()
    assert all(name.startswith("ஆதி _b_.") and content for name, content in files.values())
    assert len({name for name, _ in files.values()}) == len(files)
    assert {"time": 8.01, "position": 1} in json.loads(files["json"][1])["beats"]


def test_a_recording_that_cannot_be_opened_says_why(add, tab):
    audio = add(result=None)
    page = tab("loop.wav", wait=False)
    page.until("!byId('problem').hidden")
    assert page.text("#problem").startswith("This recording has not been tracked yet.")
    corrections_path(audio).write_text("{")
    page.page.reload()
    page.until("!byId('problem').hidden")
    assert page.text("#problem").startswith("loop.wav.corrections.json: ") and page.page.is_hidden("#tools")


def test_the_work_of_drawing_does_not_grow_with_an_hour_of_beats(page):
    count = """(seconds) => {
      const times = Array.from({ length: 5 * seconds }, (_, at) => at / 5);
      const positions = times.map((_, at) => (at % 8) + 1);
      const sams = times.filter((_, at) => at % 8 === 0);
      const cycles = sams.map((start) => ({ start, end: start + 1.6, confidence: 0.4 }));
      const sections = [{ ...data.sections[1], start: 0, end: seconds, bpm: 300 }];
      const pins = times.map((time, at) => [time, positions[at]]);
      showResult({ ...data, times, positions, cycles, sections, pins, duration: seconds });
      return [10, seconds].map((span) => {
        let shapes = 0;
        const { fill, fillRect } = CanvasRenderingContext2D.prototype;
        Object.assign(CanvasRenderingContext2D.prototype, { fill: () => shapes++, fillRect: () => shapes++ });
        view.show(0, span);
        timeline.drawLanes();
        Object.assign(CanvasRenderingContext2D.prototype, { fill, fillRect });
        return shapes / view.width;
      });
    }"""
    (near_in_a_minute, _), (near, whole) = page.ask(count, 60), page.ask(count, 3600)
    assert near == pytest.approx(near_in_a_minute, rel=0.02) and whole < 6  # shapes for each pixel across
