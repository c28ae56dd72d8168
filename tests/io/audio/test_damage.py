"""Damaged and joined files keep every later sound at its time."""

import io
import re
from fractions import Fraction

import av
import numpy as np
import pytest
import soundfile
from scipy import signal

from avartan import InputError, limits
from avartan.io.audio import concatenated, ffmpeg, load_audio
from avartan.io.audio.ogg import has_damaged_pages

RATE = 48_000
# Noise never repeats, so a shift shows. Its level swings, and a variable bit rate with it.
_LEVEL = 0.1 * (1.02 + np.sin(3 * np.arange(5 * RATE) / RATE))
SOUND = (_LEVEL * np.random.default_rng(0).standard_normal(5 * RATE)).astype("f4")


def encoded(name, codec, *, lost=(0, 0), stamp=lambda seconds: seconds, sound=SOUND, title="a"):
    """The bytes of a file, without the packets between two times. No codec means libsndfile's own."""
    file = io.BytesIO()
    file.name = name
    if codec is None:
        soundfile.write(file, sound, RATE)
        return file.getvalue()
    with av.open(file, "w", options={"cluster_time_limit": "500"} if "mk" in name else {}) as container:
        container.metadata["title"] = title
        stream = container.add_stream(codec, rate=RATE, layout="mono")
        stream.codec_context.bit_rate = 128_000
        frame = av.AudioFrame.from_ndarray(sound[None], format="fltp", layout="mono")
        frame.sample_rate, frame.time_base, frame.pts = RATE, Fraction(1, RATE), 0
        for packet in [*stream.encode(frame), *stream.encode(None)]:
            if not lost[0] <= packet.pts / RATE < lost[1]:
                packet.pts = packet.dts = round(RATE * stamp(packet.pts / RATE))
                container.mux(packet)
    return file.getvalue()


@pytest.fixture
def load(tmp_path):
    def read(data):
        (tmp_path / "a").write_bytes(data)
        return load_audio(tmp_path / "a", sample_rate=RATE)

    return read


def shift(samples, clean):
    """The seconds by which the last half second of `clean` comes later in `samples`."""
    start = len(clean) - RATE // 2
    return (signal.correlate(samples, clean[start:], "valid").argmax() - start) / RATE


def named_gap(caplog):
    (line,) = caplog.messages
    return tuple(map(float, re.search(r"replaced by silence: (\S+) s at (\S+) s", line).groups()))


@pytest.mark.parametrize(
    "filler", [bytes(4096), np.random.default_rng(1).bytes(4096)], ids=["zeros", "noise"]
)
@pytest.mark.parametrize(
    ("name", "codec", "error"),
    [
        ("a.mp3", "libmp3lame", 0),
        ("variable.mp3", None, 0),
        ("a.ac3", "ac3", 0),
        ("a.aac", "aac", 0.025),  # a variable bit rate, and no count of the frames
        ("a.m4a", "aac", 0),
        ("a.mts", "aac", 0),
        ("a.mka", "aac", 0.001),
        ("a.ogg", None, 0),
        ("a.opus", "libopus", 0),
    ],
)
def test_overwritten_bytes(load, caplog, name, codec, error, filler):
    data = encoded(name, codec)
    at = len(data) // 3
    clean, samples = load(data), load(data[:at] + filler + data[at + len(filler) :])
    assert abs(shift(np.pad(samples, (0, RATE)), clean)) <= error
    length, start = named_gap(caplog)
    assert length > 0.1 and 0.5 < start < 2.5


def test_a_missing_ogg_page(load, caplog):
    data = encoded("a.opus", "libopus")
    pages = data.split(b"OggS")
    samples = load(b"OggS".join(pages[:4] + pages[5:]))
    assert named_gap(caplog) == (1, 1)
    np.testing.assert_allclose(samples[3 * RATE : 4 * RATE], load(data)[3 * RATE : 4 * RATE], atol=0.01)


@pytest.mark.parametrize(("name", "codec"), [("a.ogg", None), ("a.opus", "libopus")])
def test_a_damaged_first_ogg_page(load, caplog, name, codec):
    data = encoded(name, codec)
    samples = load(data[:5000] + bytes(50) + data[5050:])
    assert named_gap(caplog)[1] < 0.5
    assert abs(shift(np.pad(samples, (0, RATE)), load(data))) < 0.025  # Vorbis loses the block that primes it


def test_sound_ogg_pages_are_left_to_libsndfile(tmp_path):
    data = encoded("a.ogg", None)
    for form in (data, data[:20_000], data + b"TAG" + bytes(125)):
        (tmp_path / "a").write_bytes(form)
        assert not has_damaged_pages(tmp_path / "a")
    (tmp_path / "a").write_bytes(data[:9000] + bytes([data[9000] ^ 1]) + data[9001:])
    assert has_damaged_pages(tmp_path / "a")


def test_zeros_that_end_just_before_an_mp3_frame(load, caplog):
    data = encoded("a.mp3", "libmp3lame")
    with av.open(io.BytesIO(data)) as container:
        starts = [packet.pos for packet in container.demux()]
    samples = load(data[: starts[50]] + bytes(starts[60] - starts[50]) + data[starts[60] :])
    assert named_gap(caplog) == (0.24, 1.2)
    assert shift(samples, load(data)) == 0


@pytest.mark.parametrize(("name", "codec"), [("a.mkv", "aac"), ("a.webm", "libopus"), ("a.mts", "ac3")])
def test_missing_packets(load, caplog, name, codec):
    clean, samples = load(encoded(name, codec)), load(encoded(name, codec, lost=(2, 2.4)))
    assert abs(shift(np.pad(samples, (0, RATE)), clean)) <= 0.001
    assert named_gap(caplog) == pytest.approx((0.4, 2), abs=0.04)


@pytest.mark.parametrize(
    "stamp",
    [lambda time: time + 0.02 * (1 + np.sin(time * 1e5)) * (time < 4.8), lambda time: 1.5 * time],
    ids=["wandering", "too fast"],
)
def test_loose_time_stamps_are_no_gaps(load, caplog, stamp):
    np.testing.assert_array_equal(load(encoded("a.mka", "flac", stamp=stamp)), load(encoded("a.mka", "flac")))
    assert "silence" not in caplog.text


def test_a_jump_of_hours_is_named_and_not_filled(load, caplog):
    samples = load(encoded("a.mts", "ac3", stamp=lambda time: time + 7200 * (time > 2)))
    assert len(samples) / RATE == pytest.approx(5, abs=0.1)
    assert "jump by 7200 s at 2.0 s" in caplog.text


def test_any_error_of_a_decoder_is_damage(load, caplog):
    """FFmpeg's AAC decoder answers some packets with -1, which reads as "Operation not permitted"."""
    data = encoded("a.m4a", "aac")
    clean = load(data)
    for seed in (2, 3):
        assert (
            shift(load(data[:9000] + np.random.default_rng(seed).bytes(30_000) + data[39_000:]), clean) == 0
        )
    assert "replaced by silence" in caplog.text


@pytest.mark.parametrize(("name", "codec"), [("a.m4a", "aac"), ("a.mka", "flac"), ("a.mp3", "libmp3lame")])
def test_tags_in_a_legacy_encoding(load, name, codec):
    data = encoded(name, codec, title="Raga Kafi", sound=SOUND[:RATE])
    np.testing.assert_array_equal(load(data.replace(b"Raga", b"R\xe2g\xe2")), load(data))


@pytest.mark.parametrize(
    ("name", "codec"), [("a.flac", None), ("a.wav", None), ("a.aiff", None), ("a.m4a", "alac")]
)
def test_joined_files_are_read_whole(load, caplog, monkeypatch, name, codec):
    parts = [encoded(name, codec, sound=part) for part in np.split(SOUND[:RATE], [9_999, 30_000])]
    monkeypatch.setattr(concatenated, "_SCAN_BYTES", len(parts[0]) + 3)  # which cuts a signature in two
    np.testing.assert_allclose(load(b"".join(parts)), SOUND[:RATE], atol=1e-4)
    assert "3 files joined" in caplog.text


def test_joined_flacs_of_different_forms(load, tmp_path):
    soundfile.write(tmp_path / "b.flac", np.full((2 * 22_050, 2), 0.25), 22_050, "PCM_24")
    samples = load(encoded("a.flac", None) + (tmp_path / "b.flac").read_bytes())
    assert len(samples) == pytest.approx(7 * RATE, abs=50)
    np.testing.assert_allclose(samples[: 5 * RATE], SOUND, atol=1e-4)


def test_a_large_tag_between_joined_mp3s_takes_no_time(load, caplog):
    part = encoded("a.mp3", "libmp3lame", sound=SOUND[:RATE], title="x" * 30_000)
    assert len(load(part + part)) / RATE == pytest.approx(2, abs=0.1)
    assert "silence" not in caplog.text


def test_joined_files_are_held_to_the_limit_together(load, monkeypatch):
    monkeypatch.setattr(limits, "MAX_HOURS", 8 / 3600)
    monkeypatch.setattr(ffmpeg, "gaps_from_time_stamps", None)  # nothing may be decoded
    with pytest.raises(InputError, match="longer than the limit"):
        load(encoded("a.flac", None) * 2)
