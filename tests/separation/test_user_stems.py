from pathlib import Path

import numpy as np
import pytest

from avartan.errors import InputError, UsageError
from avartan.io.audio import write_audio
from avartan.separation import load_separator
from avartan.separation.user_stems import UserStems

TIME = np.arange(16_000) / 8_000
VOCALS, DRUMS = (0.3 * np.sin(2 * np.pi * hz * TIME).astype(np.float32) for hz in (220.3, 71.1))
MIX = VOCALS + DRUMS


def write(folder, pattern, *, length=None):
    for name, samples in [("vocals", VOCALS), ("accompaniment", DRUMS)]:
        write_audio(folder / pattern.format(name), samples[:length], 8_000)


def read(folder, mix=MIX, rate=8_000):
    return load_separator("stems").separate(mix, rate, origin=folder / "a.mp3")


@pytest.mark.parametrize("pattern", ["a [1].b.{}.FLAC", "a [1].b/{}.wav"])
def test_both_layouts_are_found_beside_the_recording_or_in_a_folder(tmp_path, caplog, pattern):
    write(tmp_path, pattern)
    for choice, folder in [("stems", tmp_path), (f"stems:{tmp_path}", Path("x")), (tmp_path, Path("x"))]:
        stems = load_separator(choice).separate(MIX, 8_000, origin=folder / "a [1].b.mp3")
        np.testing.assert_allclose(stems, [VOCALS, DRUMS], atol=1e-4)
    assert not caplog.text


def test_they_come_at_the_rate_of_the_samples(tmp_path):
    write(tmp_path, "a.{}.wav")
    np.testing.assert_allclose(read(tmp_path, MIX[::2], 4_000).vocals[99:-99], VOCALS[198:-198:2], atol=1e-3)


def test_another_length_is_reported_or_refused(tmp_path, caplog):
    write(tmp_path, "a.{}.wav", length=15_800)
    assert len(read(tmp_path).vocals) == len(MIX)
    assert "lasts 1.975 s, and its recording 2.000 s" in caplog.text
    write(tmp_path, "a.{}.wav", length=15_000)
    with pytest.raises(InputError, match=r"a.vocals.wav: lasts 1.875 s.*trim them alike"):
        read(tmp_path)


def test_shifted_stems_are_reported(tmp_path, caplog):
    write(tmp_path, "a.{}.wav")
    read(tmp_path, np.roll(MIX, 18))
    assert "do not add up" in caplog.text


def test_missing_and_ambiguous_stems_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"no stems named a.vocals.\*"):
        read(tmp_path)
    write_audio(tmp_path / "a.vocals.flac", VOCALS, 8_000)
    with pytest.raises(InputError, match=r"a.accompaniment.\*: this stem is missing"):
        read(tmp_path)
    write(tmp_path, "a.{}.wav")
    with pytest.raises(InputError, match="could be this stem too"):
        read(tmp_path)
    with pytest.raises(UsageError, match="come from no file"):
        UserStems().separate(MIX, 8_000)


@pytest.mark.parametrize("choice", ["spleter", "", "stems:", "stems:/no/such/folder", None])
def test_a_choice_that_names_no_separator_is_refused(choice):
    with pytest.raises(UsageError):
        load_separator(choice)
