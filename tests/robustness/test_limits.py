"""What lies beyond a limit is refused before the work is done, and what lies within is not."""

import re
from pathlib import Path

import numpy as np
import pytest
import soundfile

import avartan
from avartan import InputError, UsageError, limits
from avartan.io.audio import downmix, ffmpeg, load, load_audio

from . import forms
from .forms import RATE

TOO_LONG = "longer than the limit"


@pytest.fixture
def blocks_read(monkeypatch):
    sizes, add = [], downmix._Moments.add
    monkeypatch.setattr(downmix._Moments, "add", lambda self, x: sizes.append(x.shape[1]) or add(self, x))
    return sizes


def sparse_wav(path, *, hours):
    """Silence at 1 kHz and 8 bits, which takes no room on most disks."""
    soundfile.write(path, np.zeros(2), 1000, subtype="PCM_U8")
    size, head = round(hours * 3_600_000), path.read_bytes()[:44]
    with path.open("wb") as file:
        file.write(head[:4] + (36 + size).to_bytes(4, "little") + head[8:40] + size.to_bytes(4, "little"))
        file.truncate(44 + size)
    return path


@pytest.mark.parametrize("function", ["track", "describe", "segment", "separate"])
def test_a_header_that_states_too_much_is_enough(tmp_path, blocks_read, function):
    path = sparse_wav(tmp_path / "a.wav", hours=limits.MAX_HOURS + 0.01)
    with pytest.raises(InputError, match=rf"a\.wav: {TOO_LONG} of 12 hours"):
        getattr(avartan, function)(path)
    assert not blocks_read


def test_a_recording_at_the_limit_is_read(tmp_path):
    path = sparse_wav(tmp_path / "a.wav", hours=limits.MAX_HOURS)
    assert len(load_audio(path, sample_rate=1000)) == limits.MAX_HOURS * 3_600_000


@pytest.mark.parametrize(
    "form",
    [
        forms.FLAC,
        forms.MP3,
        forms.M4A,
        forms.encoded("a.mka", "flac"),
        forms.FAITHFUL["flac from a pipe"],
        forms.DELAYED["mp3 with no LAME header"][0],
        forms.UNFINISHED["wav that was never closed"][0],
    ],
    ids=["flac", "mp3", "m4a", "mka", "piped flac", "bare mp3", "unclosed wav"],
)
def test_no_sound_is_kept_of_a_file_past_the_limit(tmp_path, music, monkeypatch, blocks_read, form):
    path = form(tmp_path, music[: 6 * RATE])
    monkeypatch.setattr(limits, "MAX_HOURS", 2 / 3600)
    monkeypatch.setattr(load, "BLOCK_FRAMES", 1 << 16)
    with pytest.raises(InputError, match=TOO_LONG):
        avartan.track(path)
    assert not blocks_read


def test_a_guessed_length_is_not_held_against_a_file(tmp_path, music, monkeypatch, warnings):
    """FFmpeg takes the bit rate of the quiet opening for that of the whole file."""
    parts = [
        forms.encoded("a.mp3", "libmp3lame", bits=bits, write_xing="0", id3v2_version="0")(
            tmp_path, music[: 4 * RATE]
        ).read_bytes()
        for bits in (32_000, 320_000)
    ]
    (path := tmp_path / "a.mp3").write_bytes(b"".join(parts))
    with ffmpeg.av.open(path) as container:
        assert container.duration > 20e6
    monkeypatch.setattr(limits, "MAX_HOURS", 10 / 3600)
    assert len(load_audio(path, sample_rate=RATE)) / RATE == pytest.approx(8, abs=0.2)
    assert not warnings()


def test_long_arrays_and_activations(blocks_read):
    seconds = limits.MAX_HOURS * 3600 + 1
    with pytest.raises(InputError, match=TOO_LONG):
        avartan.track(np.broadcast_to(np.int16(0), seconds * RATE), sample_rate=RATE)
    with pytest.raises(InputError, match=TOO_LONG):
        avartan.decode(np.zeros((10 * seconds, 2)), fps=10, tala="adi")
    assert not blocks_read


@pytest.mark.parametrize(
    ("rate", "channels", "cause"), [(999, 1, "999 Hz"), (768_001, 1, "768001 Hz"), (RATE, 65, "65 channels")]
)
def test_rates_and_channels(tmp_path, blocks_read, rate, channels, cause):
    soundfile.write(tmp_path / "a.wav", np.zeros((999, channels)), rate)
    with pytest.raises(InputError, match=rf"a\.wav: {cause}"):
        avartan.track(tmp_path / "a.wav")
    assert not blocks_read


@pytest.mark.parametrize(
    ("arguments", "limit"),
    [
        ({"tala": "adi", "bpm": 1001}, "1000"),
        ({"bpm": 4.9}, "from 5"),
        ({"tala": "adi", "bpm_range": (60, 5000), "method": "hmm-0"}, "1000"),
        ({"tala": "129"}, "128"),
        ({"tala": "100+29"}, "128"),
    ],
)
def test_tempi_and_cycles(music, blocks_read, arguments, limit):
    with pytest.raises(UsageError, match=limit):
        avartan.track(music, sample_rate=RATE, **arguments)
    assert not blocks_read


@pytest.mark.parametrize("arguments", [{"tala": "128"}, {"tala": "adi", "bpm_range": (5, 1000)}])
def test_the_limits_themselves_work(concert, arguments):
    rhythm = avartan.track(concert.mix, sample_rate=RATE, **arguments)
    assert all(np.abs(concert.annotation.times - time).min() < 0.03 for time in rhythm.times)
    assert len(rhythm.times) > 10


def test_the_manual_states_them():
    page = (Path(__file__).parents[2] / "docs" / "reference" / "limits.md").read_text(encoding="utf-8")
    table = re.search(r"## Limits\n(.*?)(\n## |\Z)", page, re.DOTALL)[1]
    for stated in (
        f"{limits.MAX_HOURS} hours",
        f"| {limits.MAX_CHANNELS} |",
        f"| {limits.MAX_BEATS} |",
        "{} to {} kHz".format(*(rate // 1000 for rate in limits.RATE_RANGE)),
        f"{limits.SLOWEST_BPM:g} to {limits.FASTEST_BPM:g} beats",
        "{:g} to {:g} matras".format(*limits.METRIC_BPM_RANGE),
    ):
        assert stated in table
