import csv
import json
from dataclasses import replace

import jams
import mido
import numpy as np
import pytest
import soundfile
from PIL import Image

import avartan
from avartan import Rhythm, Section, export
from avartan.exports.context import ExportContext
from avartan.exports.formats.clicks import BEAT_HZ, SAM_HZ
from avartan.exports.formats.png import draw
from avartan.exports.registry import formats_of
from avartan.io.annotations import read_beats
from avartan.report.figures import house_style


def table(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("form", ["beats", "csv", "sv", "audacity"])
def test_labels_read_back_as_annotations_and_as_taps(rhythm, tmp_path, form, caplog):
    (path,) = export(rhythm, form, folder=tmp_path, name="a;b|c")
    marks = read_beats(path)
    np.testing.assert_allclose(marks.times, rhythm.times, atol=5e-4)
    assert marks.positions.tolist() == rhythm.positions.tolist()
    assert avartan.load_sams(path) == [3.0, 6.5, 10.0]
    assert not [record for record in caplog.records if record.levelname == "WARNING"]


@pytest.mark.parametrize("form", ["csv", "sv", "audacity"])
def test_sections_are_not_taken_for_beats(results, tmp_path, form):
    with pytest.raises(avartan.InputError):
        read_beats(*export(results["segment"], form, folder=tmp_path, name="a"))


def test_the_tables(results, tmp_path):
    beats, sections, (described,) = (
        table(*export(result, "csv", folder=tmp_path, name=kind)) for kind, result in results.items()
    )
    assert [list(row.values()) for row in beats[1:3]] == [
        ["2.500", "7", "0", "rupak", "120.0", "0.2", "track"],
        ["3.000", "1", "1", "rupak", "120.0", "0.9", "track"],
    ]
    assert [(row["pakhawaj"], row["name"]) for row in sections] == [("0", "'=solo"), ("16", "")]
    assert (described["bpm"], described["meter"], described["cycle"]) == ("55.0", "duple", "")


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_jams_validates(results, tmp_path):
    loaded = {
        kind: jams.load(str(*export(result, "jams", folder=tmp_path, name=kind)), validate=True, strict=True)
        for kind, result in results.items()
    }
    beats, sections, tempi = loaded["track"].annotations
    assert [(each.time, each.value) for each in beats.data[1:3]] == [(2.5, 7), (3.0, 1)]
    assert [each.value for each in sections] == ["no pulse", "tala rupak / madhya / 120 bpm"]
    assert [(each.time, each.duration, each.value) for each in tempi] == [(2.0, 10.0, 120.0)]
    assert [len(each.data) for each in loaded["segment"].annotations] == [2, 2]
    assert [each.namespace for each in loaded["describe"].annotations] == ["beat", "tempo"]


def test_clicks_lie_on_the_beats_over_the_music(rhythm, audio, tmp_path):
    rhythm = replace(rhythm, times=rhythm.times + 0.18)  # one then straddles two blocks
    samples, rate = soundfile.read(*export(rhythm, "clicks", audio=audio, folder=tmp_path))
    clicks = samples - 0.5 * np.sin(2 * np.pi * 220 * np.arange(12 * rate) / rate)
    assert np.abs(samples).max() < 1
    for time, position in zip(rhythm.times, rhythm.positions, strict=True):
        around = clicks[round((time - 0.1) * rate) :][: rate // 4]
        assert (np.abs(around) > 0.1).argmax() / rate == pytest.approx(0.1, abs=1e-3)
        assert np.abs(around[round(0.114 * rate) :][:100]).max() > 0.05
        pitch = np.abs(np.fft.rfft(around, rate)).argmax()
        assert pitch == pytest.approx(SAM_HZ if position == 1 else BEAT_HZ, abs=20)


def played(path):
    """By mido's clock: the seconds, key and time signature of each note, and whether it starts a bar."""
    file = mido.MidiFile(path)
    notes, seconds, tick, since, signature = [], 0.0, 0, 0, (4, 4)
    for timed, message in zip(file, file.merged_track, strict=True):
        seconds, tick = seconds + timed.time, tick + message.time
        on_bar = (tick - since) * signature[1] % (4 * file.ticks_per_beat * signature[0]) == 0
        if message.type == "time_signature":
            assert on_bar
            since, signature = tick, (message.numerator, message.denominator)
        elif message.type == "note_on":
            notes.append((seconds, message.note, signature, on_bar))
    return notes


@pytest.mark.parametrize("start", [0, 0.02, 611.3])
def test_midi_keeps_time_and_bars_through_an_hour(tmp_path, start):
    rng, now = np.random.default_rng(0), start
    times, positions, sections = [], [], [Section(0, start, None, None, 1)]
    for tala, cycle, bpm, count, pause in [
        ("ektal", 12, 5.5, 150, 0),
        ("jhaptal", 10, 25, 205, 300),
        ("tintal", 16, 370, 7000, 0),
    ]:
        edges = now + np.append(0, np.cumsum(60 / bpm * rng.uniform(0.95, 1.05, count)))
        times += edges[:-1].tolist()
        positions += ((np.arange(count) + 3) % cycle + 1).tolist()
        sections += [
            Section(now, edges[-1], tala, bpm, 1),
            Section(edges[-1], edges[-1] + pause, None, None, 1),
        ]
        now = edges[-1] + pause
    rhythm = Rhythm(times, positions, [each for each in sections if each.end > each.start], now)
    seconds, keys, signatures, on_bar = zip(
        *played(*export(rhythm, "midi", folder=tmp_path, name="a")), strict=True
    )
    assert times[-1] > 3500
    np.testing.assert_allclose(seconds, times, rtol=0, atol=5.1e-4)
    assert [key == 76 for key in keys] == [position == 1 for position in positions]
    assert np.flatnonzero(np.array(on_bar) != (rhythm.positions == 1)).tolist() == [0, 150, 355]  # upbeats
    assert [signatures[at] for at in (50, 250, 1000, -1)] == [(12, 1), (10, 2), (16, 4), (16, 4)]


@pytest.mark.parametrize("seed", range(20))
def test_midi_keeps_time_whatever_the_beats(tmp_path, seed):
    rng = np.random.default_rng(seed)
    count = rng.integers(1, 300)
    times = np.cumsum(np.exp(rng.uniform(np.log(0.01), np.log(40), count))).round(3)
    positions = rng.integers(0, rng.choice([1, 3, 128]), count)
    rhythm = Rhythm(times, positions, [Section(0, times[-1], "adi", 60, 1)], times[-1])
    notes = played(*export(rhythm, "midi", folder=tmp_path, name="a"))
    np.testing.assert_allclose([note[0] for note in notes], times, rtol=0, atol=1e-5)
    assert all(on_bar for _, key, _, on_bar in notes if key == 76)


def test_the_picture_numbers_the_beats_and_marks_the_sams(rhythm, audio):
    with house_style():
        whole, _, close = draw(ExportContext(rhythm, audio, "a")).axes
    assert [text.get_text() for text in close.texts] == list(map(str, rhythm.positions))
    assert [text.get_text() for text in whole.texts] == ["no pulse", "rupak, madhya, 120 bpm"]
    np.testing.assert_allclose([line[0, 0] for line in whole.collections[-1].get_segments()], rhythm.sams)


def test_a_recording_with_no_pulse_has_every_format(audio, tmp_path):
    silent = Rhythm([], [], [Section(0, 12, None, None, 1)], 12)
    assert len(export(silent, "all", audio=audio, folder=tmp_path)) == len(formats_of("track"))
    assert not any(
        len(read_beats(tmp_path / f"kriti.{end}").times) for end in ("csv", "sv.csv", "audacity.txt")
    )
    assert played(tmp_path / "kriti.mid") == []
    assert export(avartan.Description(duration=12), "all", audio=audio, folder=tmp_path / "described")


def test_a_name_stays_text(rhythm, audio, tmp_path):
    name = '=SUM(1,2) <script>"x" $\\frac$ राग கச்சேரி.wav'
    page, picture, rows, document, midi = export(
        rhythm, "html,png,csv,jams,midi", audio=audio.rename(audio.with_name(name)), folder=tmp_path
    )
    assert '<script>"x"' not in page.read_text(encoding="utf-8")
    with Image.open(picture) as image:
        assert image.text["Title"] == name
    assert {row["recording"] for row in table(rows)} == {f"'{name}"}
    assert json.loads(document.read_bytes())["file_metadata"]["title"] == name
    assert mido.MidiFile(midi, charset="utf-8").tracks[0].name == name


@pytest.mark.parametrize(
    ("formats", "options", "cause"),
    [
        ("pdf", {"name": "a"}, "unknown format"),
        ("clicks", {"name": "a"}, "needs the recording"),
        ("csv", {}, "name="),
        ("csv", {"name": "a/b"}, "no folder in it"),
        ("csv", {"audio": np.zeros(9)}, "path of its file"),
    ],
)
def test_wrong_usage(rhythm, tmp_path, formats, options, cause):
    with pytest.raises(avartan.UsageError, match=cause):
        export(rhythm, formats, folder=tmp_path, **options)
