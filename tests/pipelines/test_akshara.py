from functools import cache

import numpy as np
import pytest

from avartan.errors import InputError, UsageError
from avartan.pipelines import akshara
from avartan.pipelines.akshara import AKSHARA_METHODS, SAMPLE_RATE, AksharaAnalysis, track_aksharas
from avartan.results import Rhythm, Section
from avartan.tala import find_tala

RUPAKA = find_tala("rupaka")
AKSHARAS = 0.1 + 0.18 * np.arange(110)
SAMAS = AKSHARAS[5::12]


@cache
def clicks():
    """Rupaka with a stroke on every akshara, a bass on the sama, and a hiss that changes colour there."""
    rng, clock = np.random.default_rng(0), np.arange(3000) / SAMPLE_RATE
    hiss = rng.normal(0, 0.004, 20 * SAMPLE_RATE)
    dull = np.searchsorted(SAMAS, np.arange(len(hiss)) / SAMPLE_RATE) % 2
    sound = np.where(dull, np.convolve(hiss, np.hanning(9) / 2, mode="same"), hiss)
    for time in AKSHARAS:
        stroke = 0.1 * np.diff(rng.normal(size=len(clock) + 2), 2) * np.exp(-100 * clock)
        stroke += (time in SAMAS) * 0.4 * np.sin(2 * np.pi * 70 * clock) * np.exp(-40 * clock)
        sound[round(time * SAMPLE_RATE) :][: len(clock)] += stroke
    return sound.astype(np.float32)


@pytest.fixture(scope="module")
def analysis():
    return AksharaAnalysis(clicks(), tala=RUPAKA)


@pytest.mark.parametrize("method", ["akshara-dp", "akshara-dp-b"])
def test_where_the_timbre_changes_on_the_sama_everything_is_found(analysis, method):
    (estimate,) = analysis.estimates(method)
    rhythm = estimate.rhythm
    assert analysis.aksharas == pytest.approx(AKSHARAS, abs=0.02)
    assert estimate.cycles[1] == pytest.approx(12 * 0.18, rel=0.01)
    assert rhythm.times == pytest.approx(AKSHARAS[1::4], abs=0.025)
    assert rhythm.positions.tolist() == [0, *[1, 2, 3] * 9]
    assert (rhythm.sections[0].tala, rhythm.sections[0].bpm) == ("rupaka", pytest.approx(83.3, abs=0.5))


def test_rb1_draws_a_hundred_steady_cycles(analysis):
    sams = [estimate.rhythm.sams for estimate in analysis.estimates("akshara-rb1")]
    starts, cycles = np.array([(each[0], each[1] - each[0]) for each in sams]).T
    assert len(sams) == 100 and all(np.ptp(np.diff(each)) < 1e-9 for each in sams)
    assert 0 <= starts.min() < 0.2 and 1.8 < starts.max() <= 2
    assert 1 <= cycles.min() < 1.5 and 7.5 < cycles.max() <= 8


def test_rb2_draws_ten_onsets_ten_times_from_one_set_of_features(monkeypatch):
    calls = []
    monkeypatch.setattr(akshara, "enhance_percussion", lambda samples: calls.append(1) or samples)
    fresh = AksharaAnalysis(clicks(), tala=RUPAKA)
    drawn = {tuple(estimate.candidates) for estimate in fresh.estimates("akshara-rb2")}
    assert (len(drawn), len(calls)) == (10, 1)
    assert all(len(set(each) & set(fresh.onsets.times)) == 10 for each in drawn)


@pytest.mark.parametrize("method", ["akshara-rb1", "akshara-rb2"])
def test_a_seed_fixes_a_baseline(analysis, method):
    rhythm = track_aksharas(clicks(), tala=RUPAKA, method=method, seed=3)
    assert rhythm == next(analysis.estimates(method, seed=3)).rhythm
    assert any(rhythm != next(analysis.estimates(method, seed=seed)).rhythm for seed in range(3))


@pytest.mark.parametrize("hint", [{"bpm": 150}, {"bpm_range": (160, 170)}, {"bpm_range": (166.7, 166.7)}])
def test_a_given_tempo_chooses_the_level(hint):
    (section,) = track_aksharas(clicks()[: 8 * SAMPLE_RATE], tala=find_tala("4"), **hint).sections
    assert section.bpm == pytest.approx(166.7, rel=0.01)


@pytest.mark.parametrize("name", ["1", "3+2+2", "128", "ektal", "sankirna-dhruva"])
@pytest.mark.parametrize("hint", [{}, {"bpm": 5}, {"bpm": 1000}])
def test_any_tala_and_tempo_gives_a_result_that_can_be_stored(name, hint):
    noise = np.random.default_rng(0).normal(size=int(2.2 * SAMPLE_RATE))
    analysis = AksharaAnalysis(noise + 30 * clicks()[: len(noise)], tala=find_tala(name), **hint)
    for method in AKSHARA_METHODS:
        rhythm = next(analysis.estimates(method)).rhythm
        Rhythm.from_dict(rhythm.to_dict())  # refuses times that are negative or do not rise
        assert (rhythm.times < rhythm.duration).all() and (rhythm.positions <= analysis.tala.beats).all()
        assert (rhythm.sections[0].tala is None) == (len(rhythm.times) == 0)


@pytest.mark.parametrize("method", AKSHARA_METHODS)
def test_silence_and_a_moment_of_sound_have_no_pulse(method):
    for samples in (np.zeros(0), np.zeros(5 * SAMPLE_RATE), np.full(5 * SAMPLE_RATE, 0.3), clicks()[:30000]):
        rhythm = track_aksharas(samples, tala=RUPAKA, method=method)
        assert not len(rhythm.times)
        assert rhythm.sections == (Section(0.0, len(samples) / SAMPLE_RATE, None, None, 0.0),)


@pytest.mark.parametrize(
    "options", [{"method": "default"}, {"seed": -1}, {"bpm": 0}, {"bpm": 80, "bpm_range": (70, 90)}]
)
def test_bad_options_are_refused(options):
    with pytest.raises(UsageError):
        track_aksharas(np.zeros(10), tala=RUPAKA, **options)


@pytest.mark.parametrize("samples", [np.zeros((2, 10)), np.array([0.0, np.nan])])
def test_bad_samples_are_refused(samples):
    with pytest.raises(InputError, match="one channel of finite"):
        track_aksharas(samples, tala=RUPAKA)
