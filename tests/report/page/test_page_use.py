"""The page as a person uses it, with mouse, keys and fingers."""

import shlex
from dataclasses import replace

import numpy as np
import pytest

from avartan import load_result
from avartan.cli.main import main
from avartan.io.audio import write_audio
from avartan.report.page import render_page
from avartan.results import Rhythm, Section
from avartan.segmentation import LaySection, Segmentation
from avartan.synthesis.concert import Renderer

SAM = [0xB2, 0x3A, 0x24, 255]
ABOVE_WAVEFORM = 48  # pixels from the top of the timeline


@pytest.fixture
def short(tmp_path):
    write_audio(path := tmp_path / "short.wav", np.zeros(8 * 8000), 8000)
    return path


def test_clicks_and_keys_seek(visit, concert_html):
    page = visit(concert_html)
    page.press("0")
    page.page.mouse.click(*page.point(0.26))
    assert page.time == pytest.approx(10.4, abs=0.06)
    steps = [("ArrowRight", 10.5), ("ArrowLeft", 10), ("Shift+ArrowRight", 14), ("Shift+ArrowLeft", 9)]
    for key, time in [*steps, ("d", 14), ("d", 19), ("d", 14), ("End", 40), ("Home", 0)]:
        page.press(key)
        assert page.time == time, key
    page.page.mouse.click(*page.point(0.75, "#overview"))
    assert page.time == pytest.approx(30, abs=0.06)
    page.page.get_by_label("Go to 0:24").click()
    assert (page.text("#time"), page.text("[aria-current=true] bdi")) == ("0:24.0", "3+2+2")


def test_zooming_keeps_its_centre_and_dragging_does_not_seek(visit, concert_html):
    page = visit(concert_html)
    page.press("0")
    page.go(10)
    page.page.get_by_label("Zoom in").click()
    assert page.view == [5, 25]
    mouse = page.page.mouse
    mouse.move(*page.point(0.5))
    mouse.down()
    mouse.move(*page.point(0.25), steps=2)
    mouse.up()
    assert (page.view, page.time) == (pytest.approx([10, 30], abs=0.05), 10)
    page.page.keyboard.down("Control")
    mouse.wheel(0, -100)
    page.until("view.span < 19")
    page.page.keyboard.up("Control")
    assert page.ask("view.start + view.span / 4") == pytest.approx(15, abs=0.05)
    page.press(*"++++++")
    assert page.ask("view.span") == 1
    page.press(*"-------")
    assert page.view == [0, 40]


def test_sams_doubt_and_the_loop_are_drawn_where_they_are(visit, concert_html):
    page = visit(concert_html)
    page.ask("view.move(8, 15)")
    assert [page.colour(time, 100) == SAM for time in (9, 9.5, 14, 14.1)] == [True, False, True, False]
    sure, doubtful, unsure = (page.colour(time, ABOVE_WAVEFORM)[3] for time in (11.3, 16.3, 21.3))
    assert 0 == sure < unsure < doubtful
    page.go(10)
    page.press("l")
    assert page.colour(11.3, ABOVE_WAVEFORM)[3] > 0
    page.go(20)
    assert (page.ask("player.loop"), page.colour(11.3, ABOVE_WAVEFORM)[3]) == ({"start": 19, "end": 24}, 0)


def test_the_circle_turns_and_changes_with_the_tala(visit, concert_html):
    page = visit(concert_html)
    page.go(16.75)
    assert page.texts("#circle > text") == ["6", "ti", "wave"]
    assert page.page.get_attribute("#circle .hand", "transform") == f"rotate({360 * 0.55})"
    assert (page.texts(".node.clap .number"), page.texts(".node.wave .number")) == (["1", "3", "8"], ["6"])
    assert page.text("#now-facts") == "2+3+2+3 · madhya · 120 beats a minute"
    assert page.text("#now-cycle") == "Cycle 3 of 20 · confidence 30% · doubtful"
    page.go(25)
    assert (page.texts(".node"), page.texts("#circle > text")) == (list("1234567"), ["1", "", "sam"])
    page.go(1)
    assert (page.text("#now-name"), page.texts(".node")) == ("No pulse", [])
    assert page.page.is_disabled("#loop")


def test_beats_with_no_tala_are_not_drawn_as_no_pulse(visit, short):
    sections = Section(0, 2, None, None, 0.9), Section(2, 8, None, 120, 0.9)
    page = visit(render_page(Rhythm(np.arange(2, 8, 0.5), np.zeros(12, int), sections, 8.0), audio=short))
    assert page.texts("#sections bdi") == ["No pulse", "Beats, no tala"]
    page.go(5)
    assert page.text("#now-facts") == "120 beats a minute" and len(page.ask("data.curves")) == 1
    assert page.colour(1.8, 30) != page.colour(7.3, 30)  # the lane of sections


def test_taps_make_the_command(visit, concert_html):
    page = visit(concert_html, permissions=["clipboard-read", "clipboard-write"])

    def tapped():
        words = shlex.split(page.text("#command"))
        assert words[:3] == ["avartan", "track", "it's.wav"] and set(words[3::2]) <= {"--sam"}
        return words[4::2]

    for time in (20, 9.123, 40, 20.1):
        page.go(time)
        page.press("t")
    assert tapped() == ["9.12", "20.1", "39.99"]  # the last tap corrected the first
    page.press("u")
    assert tapped() == ["9.12", "20", "39.99"]
    page.page.get_by_label("Remove the tap at 0:09.12").click()
    assert tapped() == ["20", "39.99"]
    page.page.click("#clear")
    assert tapped() == []
    page.page.click("#undo")
    page.page.click("#copy")
    page.until("byId('status').textContent === 'Copied'")
    assert page.ask("navigator.clipboard.readText()") == page.text("#command")
    page.press("Space")  # it plays, and does not press the last button again
    assert (page.text("#play"), tapped()) == ("Pause", ["20", "39.99"])


def test_the_copied_command_moves_the_sam(visit, tmp_path):
    concert = Renderer(talas={"rupak": 1}, seconds=20, bpm_range=(100, 120), pulseless=0).render(0)
    write_audio(audio := tmp_path / "it's ताल $1.wav", concert.mix, concert.sample_rate)
    assert main(["track", str(audio), "--tala", "rupak", "--format", "json,html", "-o", str(tmp_path)]) == 0
    first = load_result(audio.with_suffix(".json"))
    tap = float(first.times[first.positions == 4][1])
    page = visit(audio.with_suffix(".html").read_text(encoding="utf-8"))
    page.go(tap)
    page.press("t")
    assert main(shlex.split(page.text("#command"))[1:]) == 0
    assert np.abs(load_result(audio.with_suffix(".json")).sams - tap).min() < 0.11


def test_a_phone_taps_and_pinches(visit, concert_html):
    page = visit(concert_html, width=340, has_touch=True, is_mobile=True)
    assert page.ask("document.documentElement.scrollWidth") == 340
    box = page.page.locator("#tap").bounding_box()
    assert box["height"] >= 44 and box["x"] + box["width"] <= 340 and box["y"] + box["height"] <= 900
    page.go(9)
    page.page.tap("#tap")
    page.page.tap("#undo")
    assert page.texts("#taps li") == []  # one touch made one tap
    page.page.tap("#tap")
    assert page.text("#command").endswith(" --sam 9")
    page.page.tap("#zoom-all")
    page.page.locator("#timeline").scroll_into_view_if_needed()
    screen = page.page.context.new_cdp_session(page.page)
    for kind, shares in [("touchStart", (0.4, 0.6)), ("touchMove", (0.3, 0.7)), ("touchEnd", ())]:
        fingers = [dict(zip("xy", page.point(share), strict=True)) for share in shares]
        screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
    assert (page.view, page.time) == (pytest.approx([10, 30], abs=0.3), 9)


def test_themes_help_and_labels(visit, concert_html):
    page = visit(concert_html, color_scheme="dark")
    dark = page.colour(9, 100)
    page.page.get_by_label("Use light colours").click()
    assert page.colour(9, 100) == SAM != dark
    page.go(6.5)
    page.press("?", "t")
    assert page.page.get_by_role("dialog", name="Help").is_visible() and not page.texts("#taps li")
    page.press("Escape")
    assert page.page.get_by_role("slider").get_attribute("aria-valuetext") == "0:06.5 · Jhaptal · beat 6"
    assert page.page.get_by_role("img", name="10 beats as 2+3+2+3; claps on 1, 3, 8; waves on 6").is_visible()
    page.page.focus("#tap")
    page.press("Space")
    assert (page.text("#status"), page.text("#play")) == ("Sam at 0:06.50", "Play")


def test_names_stay_text(visit, short):
    name = "<script>console.log(1)<!-- \"ஆதி\" 'ताल' &amp; $title"
    tala = f"</script><b>{name}"
    audio = short.rename(short.with_name(f"{name}.wav"))
    rhythm = Rhythm([1, 2, 3], [1, 2, 1], (Section(0, 8, tala, 60, 1),), 8)
    page = visit(render_page(rhythm, audio=audio, command=["avartan", "track", audio.name], sams=[3.0]))
    assert (page.page.title(), page.text("h1")) == (f"{name}.wav · Avartan", f"{name}.wav")
    assert page.text("#now-name") == page.text("td bdi") == tala
    assert shlex.split(page.text("#command")) == ["avartan", "track", audio.name, "--sam", "3"]


def test_a_result_with_no_beats_can_still_be_played_and_tapped(visit, short):
    page = visit(render_page(Rhythm([], [], (Section(0, 8, None, None, 1),), 8), audio=short))
    assert page.text("#summary") == "No beats were found · 0:08"
    assert page.page.is_disabled("#clicks") and page.page.is_hidden("#doubt")
    page.press("l", "d", "c", "ArrowRight", "t", "Space")
    page.until("player.time() > 5.1")
    assert page.text("#command").endswith("short.wav --sam 5")


def test_beats_with_no_positions_are_not_counted(visit, short):
    rhythm = Rhythm(np.arange(8), [0, 1, 0, 0, 0, 1, 0, 0], (Section(0, 8, "adi", 60, 1),), 8)
    page = visit(render_page(rhythm, audio=short, command=["avartan", "track", "--method", "cnn-pp"]))
    page.go(3)
    assert (page.text(".count"), page.page.get_attribute("#circle .hand", "transform")) == ("", "rotate(180)")
    assert "cnn-pp takes no taps" in page.text("#dropped")
    page = visit(render_page(replace(rhythm, positions=np.zeros(8)), audio=short))
    page.go(3)
    assert page.text("#circle > .note") == "not counted" and page.page.is_hidden("#circle .hand")
    assert page.colour(3, 75)[3] > 0 == page.colour(3.5, 75)[3]


def test_a_dhrupad_has_lanes_of_lay_ratios(visit, short):
    sections = LaySection(0, 4, 2, 0, 2, 55, None, 0.9), LaySection(4, 8, 4, 16, 16, 56, "pakhawaj solo", 0.4)
    page = visit(render_page(Segmentation(duration=8, sections=sections), audio=short))
    assert page.texts("#sections tr:first-child td") == ["0:00", "Section 1", "2", "silent", "2", "55", "90%"]
    tall = """(time) => {
      const copy = new OffscreenCanvas(1, 420).getContext("2d");
      copy.drawImage(document.querySelector("#timeline canvas"), -Math.round(view.x(time)), 0);
      const pixels = new Uint32Array(copy.getImageData(0, 0, 1, 420).data.buffer);
      return pixels.filter((p) => p === 0xff5a78c9).length;
    }"""
    assert 0 < page.ask(tall, 3) < page.ask(tall, 7)  # the voice's bars
    page.press("d", "l", "t")
    assert (page.texts(".said"), page.ask("player.loop")) == (
        ["Voice 4", "Pakhawaj 16"],
        {"start": 4, "end": 8},
    )
    assert page.page.is_hidden("#tap") and page.page.is_hidden("#command")
