"""Click tracks, bare thekas and edited audio, by the shipped network."""

import numpy as np
import pytest

from avartan.evaluation.metrics.beats import score_beats
from avartan.io.annotations import Annotation
from avartan.pipelines.track import Tracker
from avartan.synthesis.concert import Renderer
from avartan.tala import find_talas

RATE = 16000


@pytest.fixture(scope="module")
def tracker():
    return Tracker()


def theka(tala, bpm, *, seconds=30, dry=0, seed=0):
    options = {"plain": True, "melody": 0, "loops": 1, "dry": dry, "bpm_range": (bpm, bpm)}
    return Renderer(talas={tala: 1}, sample_rate=RATE, seconds=seconds, **options).render(seed)


def scores(tracker, samples, truth, **hints):
    rhythm = tracker.track(samples, sample_rate=RATE, **hints)
    return score_beats(truth, rhythm.times, rhythm.positions)


@pytest.mark.parametrize(
    ("bpm", "hints"), [(120, {"tala": "4/4", "bpm": 120}), (120, {}), (66, {"tala": "4/4"})]
)
def test_a_click_track_gets_a_beat_on_every_click(tracker, bpm, hints):
    times, samples = np.arange(0.25, 20, 60 / bpm), np.zeros(20 * RATE)
    samples[(times * RATE).astype(int)] = 1
    click = np.sin(np.arange(400) * 2 * np.pi * 1000 / RATE) * np.linspace(0.5, 0, 400)
    rhythm = tracker.track(np.convolve(samples, click)[: len(samples)], sample_rate=RATE, **hints)
    np.testing.assert_allclose(rhythm.times, times, atol=0.03)


@pytest.mark.parametrize("bpm", [20, 40, 80])
def test_digital_silence_between_strokes_is_no_pause(tracker, bpm):
    played = theka("tintal", bpm, seconds=2000 / bpm, dry=1)
    strokes = np.zeros_like(played.mix)
    for start in (played.annotation.times * RATE).astype(int):
        span = slice(max(start - RATE // 50, 0), start + RATE // 3)
        strokes[span] = played.mix[span] * np.linspace(1, 0, len(strokes[span]))
    found = scores(tracker, strokes, played.annotation, tala="tintal")
    assert found.beat_f > 95 and found.sam_f > 75


def test_a_short_piece_after_a_pause_gets_its_beats(tracker):
    played = theka("tintal", 120)
    samples, annotation = played.mix.copy(), played.annotation
    samples[12 * RATE : 22 * RATE] = 0
    audible = (annotation.times < 12) | (annotation.times > 22)
    found = scores(
        tracker, samples, Annotation(annotation.times[audible], annotation.positions[audible]), tala="tintal"
    )
    assert found.beat_f > 95


def test_a_half_that_is_40_db_down_keeps_its_beats(tracker):
    played = theka("tintal", 120)
    samples = played.mix * np.where(np.arange(len(played.mix)) < 15 * RATE, 1, 0.01)
    found = scores(tracker, samples, played.annotation, tala="tintal")
    assert found.beat_f > 98 and found.sam_f == 100


def test_the_count_is_regained_after_two_beats_are_cut(tracker):
    played = theka("adi", 84, seconds=100)
    times, positions = played.annotation.times, played.annotation.positions
    start, end = times[[60, 62]] + 0.2
    samples = np.delete(played.mix, slice(round(start * RATE), round(end * RATE)))
    kept = np.delete(np.where(times > end, times - (end - start), times), [61, 62])
    assert scores(tracker, samples, Annotation(kept, np.delete(positions, [61, 62])), tala="adi").sam_f > 90


def test_a_change_of_tala_after_half_a_minute_is_followed(tracker):
    samples = np.concatenate([theka("rupak", 120).mix, theka("ektal", 120).mix])
    first, second = (each for each in tracker.track(samples, sample_rate=RATE).sections if each.tala)
    assert (first.tala, second.tala) == ("rupak", "ektal")
    assert second.start == pytest.approx(30, abs=3)


@pytest.mark.parametrize("tala", find_talas("hindustani"), ids=lambda tala: tala.name)
def test_a_plain_theka_gets_its_own_name(tracker, tala):
    bpm = np.clip(130, *tala.bpm_range)
    named = (tracker.track(theka(tala.name, bpm, seed=seed).mix, sample_rate=RATE) for seed in range(3))
    assert [rhythm.longest_section.tala for rhythm in named].count(tala.name) >= 2
