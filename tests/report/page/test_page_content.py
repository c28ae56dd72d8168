import json
import re
from dataclasses import replace

import numpy as np
import pytest

from avartan.description import LocalTempo
from avartan.errors import InputError
from avartan.report.page import render_page, sound
from avartan.report.page.content import rhythm_content, segmentation_content
from avartan.results import Rhythm, Section
from avartan.segmentation import LaySection, Segmentation


def form(tala, *, beats, bpm=100.0):
    rhythm = Rhythm(np.arange(beats), np.arange(beats) + 1, (Section(0, 200, tala, bpm, 1),), 200)
    return rhythm_content(rhythm)["sections"][0]["form"]


def test_a_cycle_has_its_hands_and_bols():
    ektal = form("ektal", beats=12)
    assert (ektal["claps"], ektal["waves"], ektal["bols"][3]) == ((1, 5, 9, 11), (3, 7), "tirakita")
    assert ektal["starts"] == [1, 3, 5, 7, 9, 11]
    assert form("ektal", beats=12, bpm=240)["starts"] == [1, 4, 7, 10]
    assert form("3+2+2", beats=2)["starts"] == [1, 4, 6]


@pytest.mark.parametrize("name", ["my own", "adi"])
def test_a_tala_that_the_catalogue_does_not_explain_is_a_plain_count(name):
    found = form(name, beats=11)
    assert (found["groups"], found["claps"], found["bols"]) == ((11,), (), [])


def test_cycles_and_tempo_come_from_the_beats_where_a_method_gives_none(concert):
    content = rhythm_content(replace(concert, cycles=()))
    assert [(cycle["start"], cycle["end"]) for cycle in content["cycles"]] == [
        c[:2] for c in concert.cycles[:-1]
    ]
    assert [{bpm for _, bpm in curve} for curve in content["curves"]] == [{120}, {420}]


def test_no_cycle_spans_a_stretch_with_no_pulse():
    sections = Section(0, 3, "2", 60, 1), Section(3, 9, None, None, 1), Section(9, 12, "2", 60, 1)
    cycles = rhythm_content(Rhythm([0, 1, 2, 9, 10, 11], [1, 2, 1, 1, 2, 1], sections, 12))["cycles"]
    assert [(cycle["start"], cycle["end"]) for cycle in cycles] == [(0, 2), (9, 11)]


def test_a_dhrupad_has_lanes_for_what_was_estimated_and_no_tempo_in_silence():
    curve = tuple(LocalTempo(time, 55.0) for time in (0.0, 0.5, 8.0, 8.5))
    content = segmentation_content(
        Segmentation(duration=9, sections=(LaySection(0, 9, vocal=0),), tempo_curve=curve)
    )
    assert content["parts"] == ["vocal"]
    assert content["curves"] == [[(0, 55), (0.5, 55)], [(8, 55), (8.5, 55)]]


def test_the_outline_of_a_faint_recording_with_an_offset_shows_its_strokes():
    samples = np.full(2 * sound.RATE + 7, 0.01, dtype=np.float32)
    samples[[sound.RATE // 2, sound.RATE]] += np.float32([0.001, -0.002])
    sound.normalise(samples)
    peaks = np.frombuffer(sound.peaks(samples), dtype=np.uint8)
    assert len(peaks) == 401
    assert np.flatnonzero(peaks).tolist() == [100, 200]
    assert peaks[[100, 200]].tolist() == pytest.approx([128, 255], abs=6)


def test_a_second_of_sound_takes_under_nine_kilobytes(concert_html):
    pieces = re.findall(r'class="piece">([^<]*)<', concert_html)
    assert len(pieces) == 3
    assert sum(map(len, pieces)) < 40 * 9000


def test_a_result_of_another_length_is_warned_of(concert, recording, caplog):
    html = render_page(replace(concert, duration=90), audio=recording)
    assert "it lasts 40.0 s, but the result is of 90.0 s" in caplog.text
    assert json.loads(re.search(r'id="content">([^<]*)<', html)[1])["duration"] == 40


def test_a_missing_recording_is_named(concert, tmp_path):
    with pytest.raises(InputError, match=r"gone\.wav"):
        render_page(concert, audio=tmp_path / "gone.wav")
