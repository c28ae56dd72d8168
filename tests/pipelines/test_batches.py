"""A collection gives what its recordings give one by one."""

import threading

import numpy as np
import pytest
import soundfile

from avartan.decoding.methods import default
from avartan.errors import InputError, UsageError
from avartan.pipelines import batches
from avartan.pipelines.track import Tracker
from avartan.synthesis.concert import Renderer


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """Three pieces, a file that is no audio, silence, and two pieces with a long silence between."""
    folder, rate = tmp_path_factory.mktemp("batches"), 16_000
    pieces = [
        Renderer(talas={"jhaptal": 1}, sample_rate=rate, seconds=seconds, bpm_range=(90, 160), plain=True)
        .render(seconds)
        .mix
        for seconds in (12, 20, 16)
    ]
    silence = np.zeros(40 * rate, "f4")
    sounds = [*pieces, silence, np.concatenate([pieces[1], silence, pieces[2]])]
    paths = [folder / f"{number}.wav" for number in range(len(sounds))]
    for path, sound in zip(paths, sounds, strict=True):
        soundfile.write(path, sound, rate)
    (folder / "text.wav").write_text("not audio")
    return [paths[0], folder / "text.wav", *paths[1:], folder / "missing.wav"]


@pytest.mark.parametrize(
    "hints",
    [{"tala": "jhaptal"}, {"tala": "jhaptal", "bpm": 70}, {}, {"tala": "jhaptal", "method": "gmm-bt"}],
    ids=str,
)
def test_each_result_is_that_of_the_file_alone(files, device, hints):
    tracker = Tracker(device=device)
    found = list(tracker.track_each(files, **hints))
    assert [isinstance(each, InputError) for each in found] == [False, True, *[False] * 4, True]
    for path, together in zip(files, found, strict=True):
        if isinstance(together, InputError):
            assert path.name in str(together)
            continue
        alone = tracker.track(path, **hints)
        np.testing.assert_allclose(together.times, alone.times, atol=1e-6)
        assert together.positions.tolist() == alone.positions.tolist()
        assert [(s.tala, s.end) for s in together.sections] == [(s.tala, s.end) for s in alone.sections]
    assert len(found[0].times) > 8


def test_stretches_and_recordings_of_like_length_share_a_viterbi(files, monkeypatch):
    sizes = []

    def viterbi(states, transition, observations, restart, whole=default.viterbi):
        sizes.append(len(observations.frames))
        return whole(states, transition, observations, restart)

    monkeypatch.setattr(default, "viterbi", viterbi)
    list(Tracker(device="cpu").track_each(files, tala="jhaptal"))
    assert sizes == [2, 3]  # the two pieces of the long file; the three short files


def test_a_wrong_argument_is_refused_before_any_file_is_read(files):
    with pytest.raises(UsageError):
        Tracker(device="cpu").track_each(files, tala="adi", bpm=-1)


def test_one_failure_in_a_batch_spares_the_others():
    found = batches.attempt_together(lambda numbers: [6 // each for each in numbers], [1, 0, 3])
    assert (found[0], type(found[1]), found[2]) == (6, ZeroDivisionError, 2)


def test_a_batch_ends_at_its_length_or_its_count():
    seconds = [250, 250, 250, 3600, *[1] * 17]
    runs = list(batches.batches((str(at), (None, length)) for at, length in enumerate(seconds)))
    assert list(map(len, runs)) == [3, 1, 16, 1]


def test_only_small_files_are_read_ahead(tmp_path, monkeypatch):
    monkeypatch.setattr(batches, "AHEAD_BYTES", 10)
    paths = [tmp_path / name for name in "abcd"]
    for path, size in zip(paths, (1, 1, 11, 1), strict=True):
        path.write_bytes(bytes(size))

    def reader(path):
        return lambda rate: (path, rate, threading.current_thread() is not threading.main_thread())

    found = [read(8) for _, read in batches.read_ahead(paths, reader=reader, rate=8)]
    assert found == [(path, 8, path.name in "bd") for path in paths]
