from dataclasses import replace

import numpy as np
import pytest

from avartan.decoding.particles.filter import filter_beats
from avartan.decoding.particles.settings import FilterSettings
from avartan.decoding.taps.constraints import TapError
from avartan.decoding.types import TAP_TOLERANCE

SMALL = FilterSettings(particles_per_pattern=200, least_particles=1000)
OPTIONS = [{}, {"patterns": "end-of-bar"}, {"hop": "peak"}, {"hop": "gated"}]


def assert_obeys(found, taps, *, cycle, seconds):
    sams = found.times[found.positions == 1]
    assert np.abs(sams - np.array(taps)[:, None]).min(1).max() <= TAP_TOLERANCE
    assert (np.diff(found.times) > 0).all()
    assert (np.diff(found.positions) % cycle == 1).all()
    assert 0 <= found.times[0] <= found.times[-1] < seconds


@pytest.mark.parametrize("options", OPTIONS, ids=str)
@pytest.mark.parametrize("beat", [1, 9, 17])
def test_one_tap_settles_the_sam_before_and_after_it(toy, options, beat, device):
    model = toy.model("mishra-chapu", variants=2, span="section")
    scores, (times, _) = toy.play(model, even=True)
    (found,) = filter_beats(model, scores.to(device), settings=SMALL, sams=[times[beat] + 0.05], **options)
    toy.assert_follows(found, (times, (np.arange(len(times)) - beat) % 7 + 1))


@pytest.mark.parametrize("options", OPTIONS, ids=str)
def test_true_taps_leave_the_true_path_and_tala(toy, options):
    model = toy.model("rupaka", "khanda-chapu", span="section")
    scores, truth = toy.play(model, tala=1, seconds=12)
    taps = truth[0][truth[1] == 1][[1, 3]] + [0.06, -0.06]
    (found,) = filter_beats(model, scores, settings=SMALL, sams=taps, **options)
    toy.assert_follows(found, truth)
    assert found.tala == model.talas[1]


@pytest.mark.parametrize("seed", range(12))
def test_taps_against_the_evidence_are_met_within_the_tempo_range(toy, seed):
    rng = np.random.default_rng(seed)
    low, high = [(70, 180), (105, 115), (110, 110)][seed % 3]
    model = toy.model("khanda-chapu", variants=2, span=["cycle", "section"][seed % 2], bpm_range=(low, high))
    gaps = rng.integers(1, 3, size=2) * 300 / rng.uniform(low, high, size=2)
    taps = rng.uniform(0, 1) + np.append(0, gaps.cumsum())
    seconds = round(taps[-1] + rng.uniform(0.1, 1), 1)
    scores = toy.play(model, seconds=seconds)[0]
    (found,) = filter_beats(model, scores, settings=SMALL, sams=taps, seed=seed, **OPTIONS[seed % 4])
    assert_obeys(found, taps, cycle=5, seconds=seconds)
    tempi = 60 / np.diff(found.times)
    assert 0.9 * low < tempi.min() <= tempi.max() < 1.1 * high


@pytest.mark.parametrize("taps", [(0.0,), (4.0,), (4.05,), (2.0, 2.0), (1.0, 1.15), (3.9, 0.0)], ids=str)
def test_taps_at_the_edges_repeated_or_unsorted(toy, taps):
    model = toy.model("rupaka")
    (found,) = filter_beats(model, toy.play(model, seconds=4)[0], settings=SMALL, sams=taps)
    assert_obeys(found, taps, cycle=3, seconds=4)


def test_a_single_particle_is_forced_to_the_taps(toy):
    model, taps = toy.model("adi", span="section", bpm_range=(95, 130)), (0.5, 4.8, 9.2)
    settings = FilterSettings(particles_per_pattern=1, least_particles=1)
    (found,) = filter_beats(model, toy.play(model)[0], settings=settings, sams=taps)
    assert_obeys(found, taps, cycle=8, seconds=10)


@pytest.mark.parametrize("seed", range(8))
def test_taps_that_every_particle_misses_bring_no_burst_of_beats(toy, seed):
    model, taps = toy.model("khanda-chapu", bpm_range=(80, 130)), (0.5, 3.6, 6.1, 9.5)
    settings = FilterSettings(particles_per_pattern=1, least_particles=1, tempo_noise=0)
    (found,) = filter_beats(model, toy.play(model)[0], settings=settings, sams=taps, seed=seed)
    assert_obeys(found, taps, cycle=5, seconds=10)
    tempi = 60 / np.diff(found.times)
    assert 80 / 1.25 < tempi.min() <= tempi.max() < 130 * 1.25


@pytest.mark.parametrize("most_clusters", [1, 100])
def test_taps_choose_the_tala_against_the_evidence(toy, most_clusters):
    model, taps = toy.model("rupaka", "adi", bpm_range=(107, 113)), (4.0, 8.36)
    settings = replace(SMALL, most_clusters=most_clusters)
    (found,) = filter_beats(model, toy.play(model, tala=0)[0], settings=settings, sams=taps)
    assert found.tala.name == "adi"
    assert_obeys(found, taps, cycle=8, seconds=10)


@pytest.mark.parametrize(
    ("taps", "message"),
    [
        ((1, 2), "at 1, 2 s cannot fit whole cycles of adi"),
        ((0, 3, 3.5), "at 3, 3.5 s"),
        ((1, 7.5), r"at 7\.5 s cannot fit a recording of 4\.00 s"),
    ],
)
def test_impossible_taps_are_named(toy, taps, message):
    model = toy.model("adi")
    with pytest.raises(TapError, match=message):
        filter_beats(model, toy.play(model, seconds=4)[0], settings=SMALL, sams=taps)
