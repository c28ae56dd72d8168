"""Pins in audio, with the shipped network."""

import json

import numpy as np
import pytest

import avartan
from avartan.cli.main import main
from avartan.corpora import read_corpus
from avartan.decoding.pins import PinError
from avartan.evaluation.metrics.beats import score_beats
from avartan.io.annotations import read_beats, write_beats
from avartan.io.audio import write_audio
from avartan.pipelines.track import Tracker
from avartan.synthesis.concert import Renderer
from avartan.tala import find_tala

RATE = 16000


@pytest.fixture(scope="module")
def tracker():
    return Tracker()


@pytest.fixture(scope="module")
def jhaptal():
    return Renderer(talas={"jhaptal": 1}, sample_rate=RATE, bpm_range=(110, 130), plain=True).render(0)


def counted(times, cycle):
    return [(time, index % cycle + 1) for index, time in enumerate(times.tolist())]


def holds(rhythm, pins):
    return set(pins) <= set(zip(rhythm.times.tolist(), rhythm.positions.tolist(), strict=True))


def test_the_cycle_length_of_the_pins_rules_out_talas(tracker, jhaptal):
    pins = counted(jhaptal.annotation.times[:14], 7)
    rhythm = tracker.track(jhaptal.mix, sample_rate=RATE, pins=pins)
    assert holds(rhythm, pins)
    assert find_tala(rhythm.longest_section.tala).beats == 7
    assert [cycle.confidence for cycle in rhythm.cycles if pins[0][0] <= cycle.start < pins[-1][0]] == [1, 1]
    with pytest.raises(PinError, match="cycles of 7 beats, and cannot fit any candidate tala"):
        tracker.track(jhaptal.mix, sample_rate=RATE, tala="jhaptal,ektal", pins=pins)


@pytest.mark.parametrize("gap", [0, 9])
def test_pins_in_two_talas_make_two_sections(tracker, jhaptal, gap):
    times = jhaptal.annotation.times
    pins = counted(times[:20], 10) + counted(times[20 + gap :][:21], 7)
    rhythm = tracker.track(jhaptal.mix, sample_rate=RATE, pins=pins)
    assert holds(rhythm, pins) and np.diff(rhythm.times).min() > 0.15
    assert [find_tala(section.tala).beats for section in rhythm.sections if section.tala] == [10, 7]


@pytest.mark.parametrize("tala", [None, "adi"])
def test_pins_hold_in_silence_and_at_the_very_ends(tracker, tala):
    pins = [(0.0, 2), (9.0, 1), (9.5, 2), (10.0, 3), (20.0, 5)]
    assert holds(tracker.track(np.zeros(20 * RATE), sample_rate=RATE, tala=tala, pins=pins), pins)
    with pytest.raises(PinError, match=r"20\.005 s .* past the end"):
        tracker.track(np.zeros(20 * RATE), sample_rate=RATE, tala=tala, pins=[(20.005, 1)])


@pytest.mark.parametrize("method", ["gmm-bt", "akshara-dp"])
def test_other_methods_refuse_before_the_audio_is_read(tracker, method):
    with pytest.raises(avartan.UsageError, match="cannot honour pins"):
        tracker.track("missing.wav", tala="adi", method=method, pins=[(1, 1)])


def test_the_command_keeps_the_pins_and_notices_a_change(tmp_path, jhaptal, capsys):
    audio, pins, out = tmp_path / "song.wav", tmp_path / "song.beats", tmp_path / "out"
    write_audio(audio, jhaptal.mix[: 15 * RATE], RATE)
    command = ["track", str(audio), "--tala", "jhaptal", "--pin", str(pins)]
    for position, skipped in ((4, False), (4, True), (5, False)):
        write_beats(pins, [3.217], [position])
        assert main([*command, "-o", str(out), "--skip-existing", "--format", "json,html"]) == 0
        assert ("skipped" in capsys.readouterr().err) == skipped
        assert {"time": 3.217, "position": position} in json.loads((out / "song.json").read_text())["beats"]
    assert f"--pin {pins}" in (out / "song.html").read_text()
    assert main([*command, "-o", str(tmp_path)]) == 1
    assert pins.read_text() == "3.217\t5\n"


@pytest.mark.parametrize(
    ("corpus", "expected"),
    [("theka", (100, 100)), ("hindustani", (100, 100)), ("mridangam", (100, 100)), ("carnatic", (100, 100))],
)
def test_two_pinned_cycles_put_the_rest_of_real_clips_right(tracker, shared_data, corpus, expected):
    scores = []
    clips = read_corpus(shared_data / corpus, split="test")
    for clip in clips[1::3] if corpus == "theka" else clips:  # a third, with the one whose beats are uneven
        truth, count = read_beats(clip.beats), 2 * find_tala(clip.tala).beats
        positions = np.zeros(count, int) if truth.positions is None else truth.positions
        pins = np.column_stack([truth.times[:count], positions[:count]])
        rhythm = tracker.track(clip.audio, tala=clip.tala, pins=pins)
        rest = truth.cut(truth.times[count], np.inf).moved(truth.times[count])
        found = score_beats(rest, rhythm.times, rhythm.positions)
        scores.append((found.beat_f, np.nan if found.sam_f is None else found.sam_f))
    assert np.nanmean(scores, axis=0) == pytest.approx(expected, abs=1)


def test_the_true_sams_of_the_kriti_as_taps_give_its_sams(tracker, shared_data):
    (clip,) = read_corpus(shared_data / "carnatic", split="test")
    truth = read_beats(clip.beats)
    rhythm = tracker.track(clip.audio, tala="adi", sams=truth.sams)
    assert score_beats(truth, rhythm.times, rhythm.positions).sam_f == 100
