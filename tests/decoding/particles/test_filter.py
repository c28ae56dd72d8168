from dataclasses import replace

import numpy as np
import pytest
import torch
from torch.overrides import TorchFunctionMode

from avartan.decoding.particles.filter import filter_beats
from avartan.decoding.particles.settings import FilterSettings
from avartan.decoding.pointer.mixture import mix_patterns
from avartan.errors import UsageError

SMALL = FilterSettings(particles_per_pattern=200, least_particles=1500)
OPTIONS = [{}, {"patterns": "end-of-bar"}, {"hop": "peak"}, {"hop": "gated"}]


def same(first, second):
    return np.array_equal(first.times, second.times) and np.array_equal(first.positions, second.positions)


@pytest.mark.parametrize("options", OPTIONS, ids=str)
@pytest.mark.parametrize("span", ["cycle", "section"])
def test_every_variant_follows_a_rising_tempo(toy, options, span, device):
    model = toy.model("mishra-chapu", variants=2, span=span)
    scores, truth = toy.play(model, bpm=100, to_bpm=120)
    (found,) = filter_beats(model, scores.to(device), settings=SMALL, **options)
    toy.assert_follows(found, truth)
    assert found.tala == model.talas[0]


def test_the_mixture_model_is_followed(toy):
    model = toy.model("adi", variants=3)
    scores, truth = toy.play(model)
    toy.assert_follows(filter_beats(*mix_patterns(model, scores), settings=SMALL)[0], truth)


@pytest.mark.parametrize(
    ("tala", "bpm", "fps", "seconds", "within"),
    [("2", 14, 25, 30, 0.3), ("1+2+1", 450, 100, 4, 0.04)],
)
def test_the_ends_of_the_tempo_range(toy, tala, bpm, fps, seconds, within):
    model = toy.model(tala, span="section", bpm_range=(10, 500))
    scores, truth = toy.play(model, bpm=bpm, fps=fps, seconds=seconds)
    toy.assert_follows(filter_beats(model, scores, settings=FilterSettings())[0], truth, within=within)


def test_a_long_cycle_is_found_in_a_wide_range(toy):
    model = toy.model("29", bpm_range=(10, 500))
    scores, (times, positions) = toy.play(model, bpm=150, seconds=16)
    (found,) = filter_beats(model, scores, settings=FilterSettings())
    # The particles are too thinly spread for one to be right from the first frame.
    toy.assert_follows(found.select(found.times > 8.1), (times[times > 8.1], positions[times > 8.1]))


@pytest.mark.parametrize("options", OPTIONS[:3], ids=str)
def test_each_recording_gets_its_own_tala(toy, options):
    model = toy.model("rupaka", "khanda-chapu", "adi", variants=2)
    played = [toy.play(model, tala=tala, seconds=8) for tala in range(3)]
    batch = played[0][0] + played[1][0] + played[2][0]
    results = filter_beats(model, batch, settings=replace(SMALL, least_particles=2500), **options)
    assert tuple(found.tala for found in results) == model.talas
    for found, (_, truth) in zip(results, played, strict=True):
        toy.assert_follows(found, truth)


def test_a_seed_fixes_the_result_and_leaves_the_global_generator_alone(toy, device):
    model = toy.model("adi", variants=2)
    scores, state = toy.play(model, seconds=3)[0].to(device), torch.get_rng_state()
    first, again, other = (filter_beats(model, scores, settings=SMALL, seed=seed)[0] for seed in (-7, -7, 8))
    assert same(first, again)
    assert not same(first, other)
    assert torch.equal(state, torch.get_rng_state())


@pytest.mark.parametrize("options", OPTIONS, ids=str)
@pytest.mark.parametrize("sams", [(), (0.9, 2.9)], ids=str)
def test_a_result_does_not_depend_on_the_batch(toy, options, sams):
    model = toy.model("1+2", variants=2, span="section")
    short, long = toy.play(model, seconds=3.3, bpm=90)[0], toy.play(model, seconds=6, bpm=160)[0]
    together = filter_beats(model, short + long, settings=SMALL, sams=sams, **options)
    for scores, found in zip((short, long), together, strict=True):
        assert same(found, filter_beats(model, scores, settings=SMALL, sams=sams, **options)[0])


def test_a_path_outlasts_the_pruning_of_its_ancestry(toy):
    model = toy.model("rupaka")
    (long, truth), (short, short_truth) = toy.play(model, seconds=40), toy.play(model, seconds=5)
    settings = FilterSettings(
        particles_per_pattern=1, least_particles=400, resampling_interval=0.1, most_clusters=12
    )
    found = filter_beats(model, long + short, settings=settings)
    toy.assert_follows(found[0], truth)
    toy.assert_follows(found[1], short_truth)


@pytest.mark.parametrize("hop", ["peak", "gated"])
def test_hopping_asks_for_the_peaks_alone(toy, hop):
    model = toy.model("adi")
    scores = toy.play(model, seconds=4)[0]
    peaks = [7, 30, 31 + 50, 160]
    scores.onsets = torch.zeros(200, 1).index_fill(0, torch.tensor(peaks), 0.01)
    filter_beats(model, scores, settings=SMALL, hop=hop)
    asked = torch.cat(scores.asked).flatten()
    assert asked[asked >= 0].tolist() == peaks


@pytest.mark.parametrize("options", OPTIONS, ids=str)
@pytest.mark.parametrize("frames", [1, 30, 301])
def test_with_no_evidence_the_beats_keep_to_the_recording_and_the_range(toy, options, frames):
    model = toy.model("rupaka", variants=2, bpm_range=(120, 120))
    scores = toy.table([torch.zeros(frames, 96)], [torch.zeros(frames)], 50)
    (found,) = filter_beats(model, scores, settings=SMALL, **options)
    assert abs(len(found.times) - frames / 25) < 1
    assert ((found.times >= 0) & (found.times < frames / 50)).all()
    np.testing.assert_allclose(np.diff(found.times), 0.5, atol=1e-4)
    assert (np.diff(found.positions) % 3 == 1).all()


class Syncs(TorchFunctionMode):
    """Counts the operations that make a host wait for its device."""

    NAMES = ("item", "tolist", "cpu", "nonzero", "unique", "__bool__", "__int__", "__float__", "__index__")
    count = 0

    def __torch_function__(self, func, types, args=(), kwargs=None):
        masked = func.__name__ == "__getitem__" and getattr(args[1], "dtype", None) == torch.bool
        self.count += masked or func.__name__ in self.NAMES
        return func(*args, **(kwargs or {}))


@pytest.mark.parametrize("options", OPTIONS, ids=str)
def test_the_loop_over_time_never_waits_for_the_device(toy, options):
    model, counts = toy.model("rupaka", variants=2), []
    for seconds in (2.5, 5):
        scores = toy.play(model, seconds=seconds)[0]
        with Syncs() as syncs:
            filter_beats(model, scores, settings=replace(SMALL, least_particles=1), sams=(0.2, 2), **options)
        counts.append(syncs.count)
    assert 0 < counts[0] == counts[1]


@pytest.mark.parametrize("options", [{"hop": "beat"}, {"patterns": "mixed"}], ids=str)
def test_an_unknown_variant_is_refused(toy, options):
    model = toy.model("adi")
    with pytest.raises(UsageError, match="must be one of"):
        filter_beats(model, toy.play(model)[0], settings=SMALL, **options)
