import runpy
from pathlib import Path

import numpy as np
import pytest
import torch

from avartan.activations import Activations
from avartan.decoding.settings import DecoderSettings
from avartan.pipelines.decode import decode_activations
from avartan.tala import find_tala


def run(activations, tala, **options):
    return decode_activations([activations], tala=find_tala(tala), **options)[0]


def assert_exact(rhythm, performance, within=0.004):
    assert rhythm.positions.tolist() == performance.positions.tolist()
    np.testing.assert_allclose(rhythm.times, performance.times, atol=within)


@pytest.mark.parametrize("fps", [50, 100])
@pytest.mark.parametrize("bpm", [10.4, 33, 87, 215, 430, 462])
def test_any_tempo_of_tintal_lands_between_frames(perform, bpm, fps, device):
    performance = perform(np.full(24 if bpm < 50 else 70, 60 / bpm), beats=16, first=0.313, first_position=11)
    rhythm = run(performance.activations(fps=fps, device=device), "tintal")
    assert_exact(rhythm, performance)
    assert rhythm.sections[0].bpm == pytest.approx(bpm, rel=1e-3)


@pytest.mark.parametrize(("seed", "bpm"), [(0, None), (1, None), (2, 11), (3, 11)])
def test_slow_music_with_drift_and_jitter(perform, seed, bpm):
    jitter = np.random.default_rng(seed).normal(1, 0.025, 36)
    performance = perform(np.linspace(5.9, 5.0, 36) * jitter, beats=12, first_position=5)
    assert_exact(run(performance.activations(height=0.6, noise=0.01), "ektal", bpm=bpm), performance)


def test_weak_fast_music_between_two_whole_periods(perform):
    performance = perform(np.full(200, 7.5 / 50), beats=16)
    assert_exact(run(performance.activations(height=0.25, noise=0.02), "tintal"), performance, 0.006)


def test_a_recording_may_speed_up_eightfold(perform):
    performance = perform(np.geomspace(1.2, 0.15, 160), beats=16)
    assert_exact(run(performance.activations(), "tintal"), performance)


@pytest.mark.parametrize("seed", range(4))
def test_weak_and_missing_peaks_keep_their_tempo(perform, seed):
    rng = np.random.default_rng(seed)
    performance = perform(np.full(96, 60 / rng.uniform(60, 180)), beats=16)
    height = rng.uniform(0.1, 0.4, 97)
    height[20:26] = height[51:55] = height[rng.integers(1, 96, 10)] = 0
    rhythm = run(performance.activations(height=height, noise=0.02), "tintal")
    assert_exact(rhythm, performance, within=0.02)


@pytest.mark.parametrize("bpm", [40, 120])
def test_a_high_background_does_not_draw_the_tempo_up(perform, bpm):
    performance = perform(np.full(48, 60 / bpm), beats=16)
    scores = performance.score(run(performance.activations(height=0.3, noise=0.1), "tintal"))
    assert (scores.beat_f, scores.sam_f) == (100, 100)


def test_the_same_music_decodes_alike_at_50_and_100_fps(perform):
    performance = perform(np.full(60, 0.61), beats=8)
    height = np.random.default_rng(0).uniform(0.1, 0.6, 61)
    slow, fast = (run(performance.activations(fps=fps, height=height), "adi") for fps in (50, 100))
    assert_exact(slow, fast)
    assert slow.sections[0].confidence == pytest.approx(fast.sections[0].confidence, abs=0.02)


@pytest.mark.parametrize("width", [1, 5])
def test_spikes_and_flat_tops_are_timed_at_their_centre(width):
    events = torch.zeros(1000, 2)
    for offset in range(-(width // 2), width // 2 + 1):
        events[50 + offset : 960 : 50, 0] = events[50 + offset : 960 : 400, 1] = 1
    np.testing.assert_allclose(run(Activations(events, 100), "adi").times, np.arange(1, 20) / 2, atol=1e-6)


@pytest.mark.parametrize("period", [0.14, 0.69, 4.9])
def test_strokes_on_the_first_and_last_frames_are_kept(perform, period):
    performance = perform(np.full(20, period), beats=16, first=0.0, tail=0.0)
    assert_exact(run(performance.activations(), "tintal"), performance, within=0.012)


def test_positions_settle_the_sam_and_the_octave(perform):
    performance = perform(np.full(40, 0.8), beats=8, first_position=4)
    positions = performance.activations(with_positions=True).positions
    doubled = perform(np.full(80, 0.4), beats=8).activations(height=0.4, sam_height=0).events
    assert run(Activations(doubled, 50), "adi").sections[0].bpm == pytest.approx(150, rel=0.01)
    assert_exact(run(Activations(doubled, 50, positions), "adi"), performance)


def test_a_given_tempo_settles_the_octave_and_allows_drift(perform):
    performance = perform(np.geomspace(0.6, 0.38, 80), beats=16)
    assert run(performance.activations(), "tintal", bpm=62).sections[0].bpm < 80
    assert_exact(run(performance.activations(), "tintal", bpm=125), performance)


def test_dead_ends_get_no_beats_but_a_pause_does(perform):
    performance = perform(np.full(40, 0.5), beats=8, first=9.0, tail=7.0)
    height = np.full(41, 0.8)
    height[18:23] = 0
    height[:3] = height[-3:] = 0.06
    assert_exact(run(performance.activations(height=height, noise=0.005), "adi"), performance, within=0.01)


def test_confidence_falls_with_the_evidence(perform):
    performance = perform(np.full(40, 0.5), beats=8)
    noise = Activations(torch.rand(1000, 2, generator=torch.Generator().manual_seed(0)), 50)
    batch = [performance.activations(height=1.0), performance.activations(height=0.4), noise]
    clear, weak, random = (r.sections[0].confidence for r in decode_activations(batch, tala=find_tala("adi")))
    assert clear > 0.95 > 0.7 > weak > random


def test_clean_activations_of_real_annotations(shared_data):
    benchmark = runpy.run_path(str(Path(__file__).parents[3] / "benchmarks" / "clean_activations.py"))
    carnatic = list(benchmark["cmr_excerpts"](shared_data / "layouts" / "CMR_subset_1.0"))
    slow = list(benchmark["slow_sections"](shared_data / "layouts" / "saraga1.5_hindustani"))
    assert len(carnatic) == 118
    for excerpts, give_bpm in [(carnatic[::10], False), (slow[::8], True)]:
        scores = benchmark["f_measures"](excerpts, fps=50, method="default", give_bpm=give_bpm)
        assert (scores.mean(0) >= 98).all()


def test_the_usual_tempo_settles_a_doubtful_octave_unless_a_range_is_given(perform):
    performance = perform(np.full(96, 60 / 172), beats=16)
    activations = performance.activations(height=np.resize([0.8, 0.2], 97))
    activations.events[:, 1] = 0
    prior = DecoderSettings(tempo_prior_weight=2)
    tempi = [
        run(activations, "adi", **options).sections[0].bpm
        for options in ({}, {"settings": prior}, {"settings": prior, "bpm_range": (42, 190)})
    ]
    assert tempi == pytest.approx([172, 86, 172], rel=0.01)


def test_smoothing_brings_scattered_strokes_nearer_to_the_pulse(perform):
    pulse = 0.5 + 0.4 * np.arange(121)
    strokes = pulse + np.random.default_rng(0).normal(0, 0.012, 121)
    activations = perform(np.diff(strokes), beats=8, first=strokes[0]).activations(height=0.7)
    rough, smooth = (
        np.std(run(activations, "adi", settings=DecoderSettings(peak_scatter=scatter)).times - pulse)
        for scatter in (0.001, 0.015)
    )
    assert smooth < 0.7 * rough
