import numpy as np
import pytest
import soundfile

import avartan
from avartan.cli.main import main
from avartan.io.audio import load_native_audio, write_audio
from avartan.separation import Separator, Stems

MIX = 0.9 * np.sin(np.arange(22_051) / 9, dtype=np.float32)


class Loud(Separator):
    identity = "loud"

    def separate(self, samples, sample_rate, *, origin=None):
        return Stems(2 * samples, -samples)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr("avartan.separation.builtin.BuiltinSeparator", lambda **options: Loud())
    monkeypatch.chdir(tmp_path)
    write_audio("a.flac", np.stack([MIX, MIX], axis=1), 22_050)
    return tmp_path


def files(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_stems_are_written_at_the_files_rate_without_clipping():
    assert main(["separate", "a.flac", "-o", "out"]) == 0
    for name, gain in [("vocals", 2), ("accompaniment", -1)]:
        samples, rate = soundfile.read(f"out/a.{name}.wav")
        assert rate == 22_050
        np.testing.assert_allclose(samples, gain * MIX, atol=1e-4)


def test_a_rerun_leaves_stems_unseparated(folder):
    for name in ("old/vocals.wav", "old/accompaniment.wav", "vocals.wav"):  # the last is no stem
        write_audio(name, MIX, 8_000)
    assert main(["separate", "."]) == 0
    first = set(files(folder))
    assert len(first) == 8 and "vocals.accompaniment.wav" in first
    assert main(["separate", "."]) == 0
    assert main(["separate", "a.flac", "a.vocals.wav", "a.accompaniment.wav", "-o", "out"]) == 0
    assert set(files(folder)) - first == {"out/a.vocals.wav", "out/a.accompaniment.wav"}
    assert main(["separate", "a.vocals.wav"]) == 0
    assert (folder / "a.vocals.vocals.wav").exists()


@pytest.mark.parametrize("arguments", [["a.flac", "a.vocals.wav"], ["a.flac", "--separator", "stems"]])
def test_an_input_is_never_overwritten(folder, capsys, arguments):
    main(["separate", "a.flac"])
    before = files(folder)
    assert main(["separate", *arguments]) == 1
    assert "a.vocals.wav: is an input" in capsys.readouterr().err and files(folder) == before


def test_nor_is_a_stem_from_another_program(folder, capsys):
    write_audio("a.accompaniment.wav", MIX, 22_050)
    before = files(folder)
    assert main(["separate", "."]) == 1
    assert "was not written by `avartan separate`" in capsys.readouterr().err and files(folder) == before


def test_a_failed_write_leaves_neither_stem(folder, monkeypatch):
    def write(file, samples):
        if samples[1] < 0:  # the accompaniment
            raise OSError(28, "No space left on device")

    monkeypatch.setattr(soundfile.SoundFile, "write", write)
    assert main(["separate", "a.flac"]) == 1
    assert set(files(folder)) == {"a.flac"}


def test_a_bad_file_fails_alone_and_a_bad_separator_is_wrong_usage(folder, capsys):
    (folder / "0.wav").write_text("no audio")
    assert main(["separate", "0.wav", "a.flac"]) == 1
    assert "0.wav: not audio" in capsys.readouterr().err and (folder / "a.vocals.wav").exists()
    assert main(["separate", "a.flac", "--separator", "spleter"]) == 2
    assert main(["separate", "a.flac", "--separator", "spleeter:./absent"]) == 2


def test_the_function_takes_files_and_arrays():
    for audio, options in [("a.flac", {}), (np.stack([MIX, MIX]), {"sample_rate": 22_050.0})]:
        (vocals, accompaniment), rate = avartan.separate(audio, **options)
        assert rate == 22_050 and isinstance(rate, int)
        np.testing.assert_allclose([vocals, accompaniment], [2 * MIX, -MIX], atol=1e-4)
    for audio, rate in [(MIX, None), (MIX, 8_000.5), (MIX, "fast"), ("a.flac", 8_000)]:
        with pytest.raises(avartan.UsageError):
            avartan.separate(audio, sample_rate=rate)


@pytest.mark.parametrize("name", ["b.mp3", "b.ogg"])
def test_compressed_files_keep_their_rate_and_length(name):
    write_audio(name, MIX, 32_000)
    samples, rate = load_native_audio(name)
    assert (len(samples), rate) == (len(MIX), 32_000)
