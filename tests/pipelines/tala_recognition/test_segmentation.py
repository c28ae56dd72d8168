"""Tracking with no tala given, by the shipped network."""

from itertools import pairwise

import numpy as np
import pytest
import torch

import avartan
from avartan.cli.main import main
from avartan.corpora import read_corpus
from avartan.evaluation.metrics.tala import boundary_errors, right_tala_share
from avartan.io.folders import find_audio
from avartan.networks.weights import Weights, save_weights
from avartan.pipelines.tala_recognition.inference import predict_span
from avartan.pipelines.track import Tracker
from avartan.synthesis.concert import Renderer
from avartan.synthesis.dataset import write_corpus
from avartan.synthesis.recital import RecitalRenderer
from avartan.tala import find_tala

RATE = 16000


@pytest.fixture(scope="module")
def tracker():
    return Tracker()


@pytest.fixture(scope="module")
def jhaptal():
    return Renderer(talas={"jhaptal": 1}, sample_rate=RATE, bpm_range=(110, 130), plain=True).render(0)


@pytest.mark.parametrize(
    ("corpus", "least"), [("theka", 21), ("hindustani", 2), ("carnatic", 1), ("mridangam", 9)]
)
def test_real_talas_are_named_among_the_whole_catalogue(tracker, shared_data, corpus, least):
    clips = read_corpus(shared_data / corpus, split="test")
    assert sum(tracker.track(clip.audio).longest_section.tala == clip.tala for clip in clips) >= least


@pytest.mark.parametrize("tala", [None, "adi"])
@pytest.mark.parametrize("folder", ["unmetered", "sounds/drone"])
def test_real_alaps_and_drones_have_no_beats(tracker, shared_data, folder, tala):
    counts = [len(tracker.track(path, tala=tala).times) for path in find_audio(shared_data / folder)]
    assert set(counts) == {0}


@pytest.mark.parametrize("tala", [None, "adi"])
@pytest.mark.parametrize(("samples", "level"), [(1, 0), (400, 0.1), (20 * RATE, 0), (20 * RATE, 0.1)])
def test_silence_and_hiss_have_no_beats(tracker, tala, samples, level):
    rhythm = tracker.track(np.random.default_rng(0).normal(0, level, samples), sample_rate=RATE, tala=tala)
    assert [(section.start, section.end, section.tala) for section in rhythm.sections] == [
        (0, samples / RATE, None)
    ]
    assert not len(rhythm.times)


@pytest.mark.parametrize("seed", range(2))
def test_a_recital_is_followed(seed, device):
    talas = {"tintal": 1, "ektal": 1, "rupak": 1}
    recital = RecitalRenderer(talas=talas, seconds=420, sample_rate=RATE, bpm_range=(40, 300)).perform(seed)
    found = avartan.track(recital.mix, sample_rate=RATE, device=device)
    assert right_tala_share(recital.truth, found) > 0.9
    assert np.median(boundary_errors(recital.truth, found)) < 1
    assert all(before.end == after.start for before, after in pairwise(found.sections))
    assert (np.diff(found.times) > 0).all()


@pytest.mark.parametrize(
    ("choice", "allowed"),
    [("rupak,jhaptal", {"rupak", "jhaptal"}), ("dhrupad", {"sultal"}), ("7,10,9", {"10"})],
)
def test_a_choice_is_kept_to(tracker, jhaptal, choice, allowed):
    (section,) = tracker.track(jhaptal.mix, sample_rate=RATE, tala=choice).sections
    chances = [candidate.probability for candidate in section.candidates]
    assert section.tala == section.candidates[0].tala in allowed
    assert find_tala(section.tala).beats == 10
    assert chances == sorted(chances, reverse=True)
    assert 0.95 < sum(chances) <= 1 + 1e-9


def test_a_recognised_tala_is_tracked_as_a_given_one(tracker, jhaptal):
    given, recognised = (
        tracker.track(jhaptal.mix, sample_rate=RATE, tala=tala) for tala in ("jhaptal", None)
    )
    np.testing.assert_allclose(recognised.times, given.times, atol=1e-6)
    assert given.sections[0].candidates == ()


def test_taps_hold_with_no_tala_given(tracker, jhaptal):
    taps = jhaptal.annotation.times[jhaptal.annotation.positions == 3][[0, 3]]
    rhythm = tracker.track(jhaptal.mix, sample_rate=RATE, sams=taps)
    assert rhythm.longest_section.tala == "jhaptal"
    assert np.abs(rhythm.sams - taps[:, None]).min(1).max() <= 0.1


def test_a_double_tap_is_refused_and_does_not_rename_the_tala(tracker, jhaptal):
    with pytest.raises(avartan.InputError, match=r"tapped at 5, 5\.5 s"):
        tracker.track(jhaptal.mix, sample_rate=RATE, sams=[5, 5.5])


@pytest.mark.parametrize("method", ["cnn-bt", "cnn-ampf", "hmm-0", "hmm-s", "ampf-0", "ampf-e"])
def test_other_methods_choose_too(tracker, jhaptal, method):
    rhythm = tracker.track(jhaptal.mix, sample_rate=RATE, tala="rupak,jhaptal", bpm=120, method=method)
    assert rhythm.longest_section.tala == "jhaptal"


@pytest.mark.parametrize("method", ["gmm-bt", "hmm-m", "ampf-m", "akshara-dp"])
def test_methods_that_cannot_choose_say_so(tracker, jhaptal, method):
    with pytest.raises(avartan.UsageError, match="needs one tala"):
        tracker.track(jhaptal.mix, sample_rate=RATE, method=method)


def test_a_network_that_cannot_recognise_borrows_the_shipped_one(jhaptal, tmp_path):
    network = Tracker(device="cpu").network
    network.set_recognition(False)
    save_weights(Weights(network, {}), tmp_path / "own.safetensors")
    rhythm = avartan.track(jhaptal.mix, sample_rate=RATE, model=tmp_path / "own.safetensors")
    assert rhythm.longest_section.tala == "jhaptal"


@pytest.mark.parametrize("shared", [False, True])
def test_a_span_has_the_activations_of_the_whole(tracker, shared):
    spectrogram = -60 + 10 * torch.randn(4000, 96, generator=torch.Generator().manual_seed(0)).to(
        tracker.device
    )
    whole = tracker.network.activations(spectrogram, find_tala("adi"))
    talas, front = (
        [find_tala("rupak"), find_tala("adi")],
        tracker.network.front_end(spectrogram) if shared else None,
    )
    _, (part, offset) = predict_span(tracker.network, spectrogram, talas, 33.33, 41.0, front=front)
    assert (offset, part.duration) == pytest.approx((33.32, 7.68), abs=0.021)
    torch.testing.assert_close(
        part.events, whole.events[round(offset * 50) :][: len(part.events)], atol=1e-4, rtol=0
    )


def test_the_commands_name_the_tala(tmp_path, capsys):
    renderer = Renderer(talas={"rupak": 1}, sample_rate=RATE, bpm_range=(110, 130), plain=True)
    write_corpus(renderer, tmp_path / "in", count=1, seed=0, split=None, stems=False)
    assert main(["track", str(tmp_path / "in"), "--sam", "0:07.5", "-o", str(tmp_path / "out")]) == 0
    assert "rupak" in capsys.readouterr().err
    assert abs(avartan.load_result(tmp_path / "out" / "concert_0_0000.json").sams - 7.5).min() <= 0.1
    assert main(["evaluate", str(tmp_path / "in"), "--choose", "any"]) == 0
    assert capsys.readouterr().out.splitlines()[-1].split() == ["default", "rupak", "1", "1"]
