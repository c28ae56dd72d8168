"""A collection gives what its recordings give one by one."""

import threading
import weakref

import numpy as np
import pytest
import soundfile

from avartan.decoding.methods import bar_pointer
from avartan.errors import InputError, UsageError
from avartan.pipelines import batch_runner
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

    def viterbi(states, transition, observations, restart, whole=bar_pointer.viterbi, **options):
        sizes.append(len(observations.frames))
        return whole(states, transition, observations, restart, **options)

    monkeypatch.setattr(bar_pointer, "viterbi", viterbi)
    list(Tracker(device="cpu").track_each([files[0], *files[2:]], tala="jhaptal"))
    assert sizes == [2, 3]  # the two pieces of the long file; the three short files


def test_a_wrong_argument_is_refused_before_any_file_is_read(files):
    with pytest.raises(UsageError):
        Tracker(device="cpu").track_each(files, tala="adi", bpm=-1)


def test_one_failure_in_a_batch_spares_the_others():
    found = batch_runner.attempt_together(lambda numbers: [6 // each for each in numbers], [1, 0, 3])
    assert (found[0], type(found[1]), found[2]) == (6, ZeroDivisionError, 2)


def test_an_error_does_not_hold_what_was_read():
    held = []

    def read():
        samples = np.zeros(8)
        held.append(weakref.ref(samples))
        raise OSError

    def load():
        try:
            read()
        except OSError as error:
            raise InputError("damaged") from error

    error = batch_runner.attempt(load)
    assert str(error) == "damaged" and held[0]() is None


def prefetcher_of(seconds, monkeypatch):
    """Each recording is named by its index, and reads as whether that was done ahead."""
    monkeypatch.setattr(batch_runner, "rough_seconds", seconds.__getitem__)

    def reader(at):
        return lambda rate: (at, threading.current_thread() is not threading.main_thread())

    return batch_runner.Prefetcher(range(len(seconds)), reader=reader, rate=8)


def test_a_batch_ends_at_its_length_or_its_count_and_never_waits_for_a_long_file(monkeypatch):
    queue = prefetcher_of([250, 250, 250, 3600, 1, np.inf, *[1] * 17], monkeypatch)
    assert list(map(len, queue.batches())) == [2, 1, 1, 1, 1, 16, 1]


def test_only_short_files_are_read_ahead(monkeypatch):
    found = [read(8) for _, read in prefetcher_of([1, 1, 3600, 1], monkeypatch)]
    assert found == [(0, False), (1, True), (2, False), (3, True)]
