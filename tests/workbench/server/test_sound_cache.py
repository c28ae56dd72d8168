import errno
import io
import os

import numpy as np
import pytest
import soundfile

from avartan.io.audio import load_audio, write_audio
from avartan.report.page import sound
from avartan.workbench.server import sound_cache
from avartan.workbench.server.sound_cache import SoundCache


@pytest.fixture
def decodings(monkeypatch):
    paths, decode = [], sound_cache._decode
    monkeypatch.setattr(sound_cache, "_decode", lambda path, *rest: paths.append(path) or decode(path, *rest))
    return paths


def test_peaks_and_pieces_are_those_of_the_report(client, folder, decodings, start):
    clock = np.arange(32 * 8000) / 8000
    write_audio(audio := folder / "sweep.wav", 0.3 * np.sin(2 * np.pi * (100 + 9 * clock) * clock), 8000)
    sound.normalise(samples := load_audio(audio, sample_rate=sound.RATE))
    assert client.get("/api/peaks", path="sweep.wav").body == sound.peaks(samples)
    restarted = start()
    for index, expected in enumerate(sound.pieces(samples)):
        found = restarted.get("/api/sound", path="sweep.wav", piece=index).body
        found, expected = (soundfile.read(io.BytesIO(each))[0] for each in (found, expected))
        assert len(found) == len(expected) and np.std(found - expected) < 0.01
    assert index == 2 and decodings == [audio]
    for piece, status in {"3": 404, "-1": 422, "1.5": 422, "": 422, "9" * 5000: 422}.items():
        client.get("/api/sound", path="sweep.wav", piece=piece).refusal(status)


def test_a_changed_recording_or_a_damaged_cache_is_decoded_again(add, tmp_path, decodings):
    cache, audio = SoundCache(tmp_path / "cache"), add()
    peaks = cache.peaks(audio)
    for path in cache.folder.rglob("*.npy"):
        os.truncate(path, 500)
    assert cache.peaks(audio) == peaks and len(decodings) == 2
    write_audio(audio, np.ones(15 * 8000), 8000)
    assert len(cache.peaks(audio)) == 15 * sound.PEAKS_PER_SECOND
    assert cache.piece(audio, 1)  # which a duration of 15.001 s would ask for


def test_the_least_recently_used_samples_go_first(add, tmp_path, decodings, monkeypatch):
    monkeypatch.setitem(sound_cache.LIMITS, "samples", 2_000_000)  # two recordings
    cache, (a, b, c) = SoundCache(tmp_path / "cache"), (add(f"{name}.wav") for name in "abc")
    for audio in (a, b, a, c, a):
        cache.piece(audio, 0)
    cache.peaks(b)
    assert decodings == [a, b, c] and len(list((cache.folder / "samples").iterdir())) == 2


def test_a_full_cache_disk_still_gives_sound(add, tmp_path, decodings, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(np, "save", full)
    cache, audio = SoundCache(tmp_path / "cache"), add()
    assert cache.peaks(audio) and cache.piece(audio, 0) and cache.piece(audio, 1)
    assert decodings == [audio] and not list(cache.folder.rglob("*.npy"))
