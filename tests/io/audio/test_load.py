from fractions import Fraction

import av
import numpy as np
import pytest
import soundfile
import torch

from avartan import InputError, UsageError
from avartan.io.audio import conform_audio, load_audio, write_audio
from avartan.io.folders import find_audio

RATE = 22_050
SECONDS = 4


def chirp(rate):
    """A formula, so that it is the reference at every rate. It never repeats, so a delay shows."""
    time = np.arange(SECONDS * rate) / rate
    return (0.5 * np.sin(np.pi * time / SECONDS) * np.sin(2 * np.pi * (100 + 100 * time) * time)).astype("f4")


def assert_is_chirp(samples, *, gain=1.0, error=0.01, padding=0):
    expected = gain * chirp(RATE)
    assert samples.dtype == np.float32
    assert 0 <= len(samples) - len(expected) <= padding
    assert np.linalg.norm(samples[: len(expected)] - expected) < error * np.linalg.norm(expected)


def encode(path, codec, *, rate=48_000, video=False, start=0, audio=True):
    with av.open(str(path), "w") as container:
        pictures = container.add_stream("mpeg4", rate=5, width=32, height=32) if video else None
        sound = container.add_stream(codec, rate=rate, layout="stereo") if audio else None
        if pictures:
            for _ in range(5 * SECONDS):
                container.mux(pictures.encode(av.VideoFrame.from_ndarray(np.zeros((32, 32, 3), "u1"))))
            container.mux(pictures.encode(None))
        if sound:
            frame = av.AudioFrame.from_ndarray(np.stack([chirp(rate)] * 2), format="fltp", layout="stereo")
            frame.sample_rate, frame.time_base, frame.pts = rate, Fraction(1, rate), start * rate
            container.mux(sound.encode(frame))
            container.mux(sound.encode(None))
    return path


@pytest.mark.parametrize(
    ("name", "subtype", "rate", "channels"),
    [
        ("a.wav", "PCM_U8", 8_000, 1),
        ("a.wav", "PCM_16", RATE, 2),
        ("a.wav", "PCM_24", 192_000, 1),
        ("a.wav", "PCM_32", 44_100, 6),
        ("a.wav", "DOUBLE", 11_025, 1),
        ("a.aiff", "PCM_16", 44_100, 2),
        ("a.flac", "PCM_24", 96_000, 2),
        ("a.ogg", "VORBIS", 44_100, 2),
        ("a.ogg", "OPUS", 48_000, 1),
        ("a.mp3", "MPEG_LAYER_III", 44_100, 2),
    ],
)
def test_rates_depths_and_channels(tmp_path, caplog, name, subtype, rate, channels):
    soundfile.write(tmp_path / name, np.stack([chirp(rate)] * channels, axis=1), rate, subtype=subtype)
    assert_is_chirp(load_audio(tmp_path / name, sample_rate=RATE), error=0.05)
    assert not caplog.text


@pytest.mark.parametrize(
    ("name", "codec", "video"),
    [
        ("a.mp3", "libmp3lame", False),
        ("a.m4a", "aac", False),
        ("a.m4a", "alac", False),
        ("a.opus", "libopus", False),
        ("a.webm", "libopus", False),
        ("a.mp4", "aac", True),
        ("a.mkv", "aac", True),
        ("a.mka", "libmp3lame", False),
        ("a.avi", "pcm_s16le", True),
    ],
)
def test_containers_keep_the_timing(tmp_path, caplog, name, codec, video):
    """A shift of a tenth of a millisecond would break the bound."""
    samples = load_audio(encode(tmp_path / name, codec, video=video), sample_rate=RATE)
    assert_is_chirp(samples, error=0.1, padding=RATE // 20)
    assert not caplog.text


def test_sound_that_starts_after_the_picture_keeps_its_time(tmp_path):
    samples = load_audio(encode(tmp_path / "a.mkv", "flac", video=True, start=1), sample_rate=RATE)
    assert_is_chirp(samples[RATE:])


@pytest.mark.parametrize(
    ("made", "name"), [("a.m4a", "கிருதி 1.WAV"), ("a.wav", "a.mp3"), ("a.mp3", "http:a")]
)
def test_the_name_does_not_matter(tmp_path, monkeypatch, made, name):
    codec = {"a.m4a": "aac", "a.wav": "pcm_s16le", "a.mp3": "libmp3lame"}[made]
    encode(tmp_path / made, codec).rename(tmp_path / name)
    monkeypatch.chdir(tmp_path)
    assert_is_chirp(load_audio(name, sample_rate=RATE), error=0.1, padding=RATE // 20)


def test_joined_mp3s_of_different_rates(tmp_path):
    parts = [
        encode(tmp_path / f"{rate}.mp3", "libmp3lame", rate=rate).read_bytes() for rate in (48_000, 32_000)
    ]
    (tmp_path / "a.mp3").write_bytes(b"".join(parts))
    assert len(load_audio(tmp_path / "a.mp3", sample_rate=RATE)) / RATE == pytest.approx(2 * SECONDS, abs=0.2)


def test_joined_oggs(tmp_path):
    for name in ("1.ogg", "2.ogg"):
        write_audio(tmp_path / name, chirp(RATE), RATE)
    (tmp_path / "a.ogg").write_bytes((tmp_path / "1.ogg").read_bytes() + (tmp_path / "2.ogg").read_bytes())
    assert len(load_audio(tmp_path / "a.ogg", sample_rate=RATE)) / RATE == pytest.approx(2 * SECONDS, abs=0.1)


@pytest.mark.parametrize(("right", "gain"), [(-1.0, 1.0), (-0.5, 0.75), (0.0, 0.5)])
def test_an_inverted_or_dead_side(tmp_path, right, gain):
    write_audio(tmp_path / "a.wav", np.stack([chirp(44_100), right * chirp(44_100)], axis=1), 44_100)
    assert_is_chirp(load_audio(tmp_path / "a.wav", sample_rate=RATE), gain=gain)


@pytest.mark.parametrize("name", ["a.wav", "a.flac", "a.ogg", "a.mp3"])
def test_a_truncated_file_is_reported(tmp_path, caplog, name):
    write_audio(tmp_path / name, np.random.default_rng(0).uniform(-0.5, 0.5, 10 * RATE), RATE)
    data = (tmp_path / name).read_bytes()
    (tmp_path / name).write_bytes(data[: len(data) // 2])
    try:
        assert 3 < len(load_audio(tmp_path / name, sample_rate=RATE)) / RATE < 6
        message = caplog.text
    except InputError as error:
        message = str(error)
    assert name in message and "cut short" in message


@pytest.mark.parametrize(
    ("name", "make", "cause"),
    [
        ("a.wav", lambda path: None, "No such file"),
        ("a.wav", lambda path: path.mkdir(), "not a file"),
        ("a.wav", lambda path: path.touch(), "empty"),
        ("a.wav", lambda path: path.write_bytes(b"RIFF and nothing else"), "not audio"),
        ("a.mp3", lambda path: path.write_text("notes on a concert\n" * 500), "not audio"),
        ("a.wav", lambda path: soundfile.write(path, np.zeros(0), RATE), "no samples"),
        ("a.wav", lambda path: soundfile.write(path, [0, np.nan], RATE, subtype="FLOAT"), "NaN"),
        ("a.mp4", lambda path: encode(path, None, video=True, audio=False), "no audio"),
    ],
)
def test_bad_files_get_one_line(tmp_path, capfd, name, make, cause):
    make(tmp_path / name)
    with pytest.raises(InputError, match=f"{name}: .*{cause}") as raised:
        load_audio(tmp_path / name, sample_rate=RATE)
    assert "\n" not in str(raised.value)
    assert not capfd.readouterr().err


def test_a_playlist_does_not_open_other_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_audio("other.wav", chirp(RATE), RATE)
    (tmp_path / "a.mp4").write_text("ffconcat version 1.0\nfile other.wav\n")
    with pytest.raises(InputError, match="not audio"):
        load_audio("a.mp4", sample_rate=RATE)


@pytest.mark.parametrize(
    "form",
    [
        lambda x: x,
        lambda x: x.astype("f8")[None],
        lambda x: np.stack([x, -x]),
        lambda x: (np.stack([x, x], axis=1) * 2**15).astype("i2"),
        lambda x: (x * 2**31).astype("i4"),
        lambda x: (x * 2**15).astype("i2").tolist(),
        lambda x: np.round(x * 128 + 128).astype("u1"),
        lambda x: torch.tensor(x, requires_grad=True),
        lambda x: torch.tensor(x).bfloat16()[None],
    ],
)
def test_arrays_and_tensors(form):
    assert_is_chirp(conform_audio(form(chirp(48_000)), source_rate=48_000, sample_rate=RATE))


@pytest.mark.parametrize(
    "samples", [[], 0.5, [np.inf], np.zeros((2, 2, 9)), np.zeros((80, 500)), ["a"], [1j]]
)
def test_bad_arrays(samples):
    with pytest.raises(InputError, match="the audio"):
        conform_audio(samples, source_rate=RATE, sample_rate=RATE)


@pytest.mark.parametrize("rate", [None, 0, 44.1, float("nan")])
def test_bad_rates(rate):
    with pytest.raises(UsageError, match="sample rate"):
        conform_audio(np.zeros(9), source_rate=rate, sample_rate=RATE)


def test_an_unknown_output_format_leaves_nothing(tmp_path):
    with pytest.raises(InputError, match=r"a\.xyz: cannot write"):
        write_audio(tmp_path / "a.xyz", chirp(RATE), RATE)
    assert not list(tmp_path.iterdir())


def test_finding_audio(tmp_path):
    (tmp_path / "b").mkdir()
    (tmp_path / "b" / "loop").symlink_to(tmp_path)
    for name in ("c.MP3", "b/a.mp4", "a.wav", "._a.wav", "a.beats"):
        (tmp_path / name).touch()
    assert find_audio(tmp_path) == [tmp_path / name for name in ("a.wav", "b/a.mp4", "c.MP3")]
