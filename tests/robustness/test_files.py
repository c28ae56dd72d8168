"""Each kind of file gives the clean file's result, or one line that names the cause."""

import numpy as np
import pytest
import soundfile

import avartan
from avartan.cli.main import main
from avartan.io.audio import rough_seconds

from . import forms
from .forms import DEGRADED, DELAYED, FAITHFUL, RATE, UNFINISHED
from .likeness import assert_same_rhythm

TALAS = ("jhaptal", None)


@pytest.fixture(scope="module")
def clean(tmp_path_factory, music):
    path = forms.WAV(tmp_path_factory.mktemp("clean"), music)
    return {tala: avartan.track(path, tala=tala) for tala in TALAS}


def test_the_clean_file_is_tracked_rightly(clean, concert):
    for rhythm in clean.values():
        assert rhythm.longest_section.tala == "jhaptal"
        assert rhythm.positions.tolist() == concert.annotation.positions.tolist()
        assert np.abs(rhythm.times - concert.annotation.times).max() < 0.03


@pytest.mark.parametrize("form", FAITHFUL)
def test_a_faithful_copy_gives_the_same_without_a_word(tmp_path, music, clean, warnings, capfd, form):
    path = FAITHFUL[form](tmp_path, music)
    for tala in TALAS:
        assert_same_rhythm(avartan.track(path, tala=tala), clean[tala])
    assert not warnings()
    assert not capfd.readouterr().err


@pytest.mark.parametrize("form", [*DEGRADED, *UNFINISHED])
def test_a_flawed_copy_gives_the_same_and_its_flaw_is_named(tmp_path, music, clean, warnings, form):
    write, flaw = (DEGRADED | UNFINISHED)[form]
    path = write(tmp_path, music)
    for tala in TALAS:
        assert_same_rhythm(avartan.track(path, tala=tala), clean[tala])
        (line,) = warnings()
        assert line.startswith(f"{path}: ") and flaw in line


@pytest.mark.parametrize("form", DELAYED)
def test_a_delay_that_the_file_does_not_record_is_named(tmp_path, music, clean, warnings, form):
    write, samples = DELAYED[form]
    rhythm = avartan.track(write(tmp_path, music), tala="jhaptal")
    assert_same_rhythm(rhythm, clean["jhaptal"], late=samples / RATE)
    (line,) = warnings()
    assert "encoder's delay" in line


@pytest.mark.parametrize(
    "form",
    [
        forms.WAV,
        forms.MP3,
        FAITHFUL["aiff"],
        FAITHFUL["opus"],
        FAITHFUL["right inverted"],  # it is read twice
        forms.encoded("a.m4a", "alac", movflags="faststart"),
        forms.encoded("a.mka", "flac"),
    ],
    ids=["wav", "mp3", "aiff", "opus", "inverted", "m4a", "mka"],
)
def test_a_truncated_file_is_tracked_as_far_as_it_goes(tmp_path, music, clean, warnings, form):
    path = forms.edited(form, lambda data: data[: len(data) * 3 // 4])(tmp_path, music)
    rhythm, whole = avartan.track(path, tala="jhaptal"), clean["jhaptal"]
    assert 7 < rhythm.duration < 10
    count = np.count_nonzero(whole.times < rhythm.duration - 0.05)
    assert rhythm.positions[:count].tolist() == whole.positions[:count].tolist()
    assert np.abs(rhythm.times[:count] - whole.times[:count]).max() < 0.01
    (line,) = warnings()
    assert line.startswith(f"{path}: ") and "cut short" in line


def with_sample(value):
    return forms.pcm(subtype="FLOAT", change=lambda x: np.insert(x, len(x) - 9, value))


BAD = {
    "empty": (forms.edited(forms.WAV, lambda data: b""), "the file is empty"),
    "a header alone": (forms.pcm(change=lambda x: x[:0]), "no samples"),
    "half a header": (forms.edited(forms.WAV, lambda data: data[:20]), "damaged"),
    "half a flac": (forms.edited(forms.FLAC, lambda data: data[: len(data) // 2]), "cut short"),
    "half an m4a": (forms.edited(forms.M4A, lambda data: data[: len(data) // 2]), "cut short"),
    "a web page": (forms.edited(forms.MP3, lambda data: b"<html>Not found</html>\n" * 99), "not audio"),
    "zeros": (forms.edited(forms.MP3, lambda data: bytes(len(data))), "not audio"),
    "random bytes": (forms.edited(forms.MP3, lambda _: np.random.default_rng(0).bytes(99_999)), "audio"),
    "NaN": (with_sample(np.nan), "NaN"),
    "infinity": (with_sample(-np.inf), "infinite"),
    "a wild sample": (with_sample(1e36), "too large"),
}


@pytest.mark.parametrize("command", ["track", "describe", "segment", "separate"])
def test_each_bad_file_gets_one_line_and_no_output(tmp_path, music, capfd, command):
    causes = {}
    for index, (write, cause) in enumerate(BAD.values()):
        path = write(tmp_path, music[: 3 * RATE])
        causes[path.rename(path.with_stem(f"bad-{index}"))] = cause
    assert main([command, *map(str, causes), "-o", str(tmp_path / "out")]) == 1
    lines = capfd.readouterr().err.splitlines()
    for path, cause in causes.items():
        (line,) = (line for line in lines if path.name in line)
        assert cause in line
    assert len(lines) <= len(causes) + 1  # and a summary
    assert not list(tmp_path.glob("out/*"))


def test_a_folder_with_upper_case_extensions(tmp_path, music, clean):
    forms.renamed(forms.WAV, "ZOOM0001.WAV")(tmp_path, music)
    assert main(["track", str(tmp_path), "--tala", "jhaptal", "-o", str(tmp_path / "out")]) == 0
    assert_same_rhythm(avartan.load_result(tmp_path / "out" / "ZOOM0001.json"), clean["jhaptal"])


@pytest.mark.parametrize("level", [0.0, 0.25])
def test_silence_has_no_beats_whatever_its_offset(tmp_path, warnings, level):
    soundfile.write(tmp_path / "a.wav", np.full(8 * RATE, level), RATE)
    for tala in TALAS:
        assert not len(avartan.track(tmp_path / "a.wav", tala=tala).times)
    assert not warnings()


@pytest.mark.parametrize("form", ["mp3", "m4a", "opus", "mp4 video", "aiff", "flac with cover art"])
def test_the_header_gives_the_length_roughly(tmp_path, music, form):
    assert rough_seconds(FAITHFUL[form](tmp_path, music)) == pytest.approx(len(music) / RATE, abs=0.2)


def test_what_states_no_length_counts_as_endless(tmp_path, music):
    (tmp_path / "text.mp3").write_text("not audio")
    paths = [
        tmp_path,
        tmp_path / "text.mp3",
        tmp_path / "absent",
        FAITHFUL["flac from a pipe"](tmp_path, music),
    ]
    assert [rough_seconds(path) for path in paths] == [np.inf] * 4
