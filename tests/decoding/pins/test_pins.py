from dataclasses import replace

import numpy as np
import pytest
import torch

import avartan
from avartan.activations import Activations
from avartan.decoding.pins import PinError, as_pins
from avartan.decoding.pins.runs import cycle_lengths, links
from avartan.decoding.settings import DecoderSettings
from avartan.errors import UsageError
from avartan.pipelines.decode import decode_activations
from avartan.tala import find_tala

# Those of the shipped weights.
SETTINGS = DecoderSettings(
    beat_bias=0.7,
    sam_bias=2.0,
    sam_weight=1.0,
    tempo_change_cost=400.0,
    restart_cost=50.0,
    slip_cost=2.0,
    peak_scatter=0.04,
)


def decoded(activations, pins, tala="adi", settings=SETTINGS, **hints):
    rhythm = decode_activations([activations], tala=find_tala(tala), pins=pins, settings=settings, **hints)[0]
    assert_pinned(rhythm, pins)
    return rhythm


def assert_pinned(rhythm, pins):
    found = dict(zip(rhythm.times.tolist(), rhythm.positions.tolist(), strict=True))
    assert all(time in found and position in (0, found[time]) for time, position in pins)
    assert (np.diff(rhythm.times) > 0.02).all()
    assert rhythm.times[0] >= 0 and rhythm.times[-1] <= rhythm.duration + 0.001
    assert avartan.Rhythm.from_dict(rhythm.to_dict()).sections[-1].end == round(rhythm.duration, 3)


def first(performance, count):
    return list(zip(performance.times.tolist(), performance.positions.tolist(), strict=True))[:count]


def run(start, period, count, cycle=8):
    return [(start + period * k, k % cycle + 1) for k in range(count)]


@pytest.fixture
def adi(perform):
    return perform([0.6] * 80, beats=8)


@pytest.mark.parametrize("settings", [SETTINGS, DecoderSettings()])
@pytest.mark.parametrize(
    ("period", "start", "position"),
    [(0.6, 0.5, 4), (0.6, 0.8, 1), (1.2, 0.5, 1), (0.3, 0.5, 1), (2.4, 0.5, 1), (0.9, 0.5, 1)],
)
def test_two_cycles_correct_the_count_the_phase_and_the_tempo(
    perform, device, settings, period, start, position
):
    network = perform([0.6] * 130, beats=8).activations(with_positions=True, device=device)
    truth = perform([period] * int(77 / period), beats=8, first=start, first_position=position)
    scores = truth.score(decoded(network, first(truth, 16), settings=settings))
    assert scores.beat_f > 97 and scores.sam_f > 97


@pytest.mark.parametrize("every", [1, 2])
def test_the_music_may_still_accelerate_and_change_lay(perform, every):
    intervals = np.concatenate([np.linspace(0.7, 0.5, 160), [0.2] * 320])
    music = perform(intervals, beats=16)
    slow = np.diff(music.times[:161:every])
    truth = perform(np.concatenate([slow, intervals[160:]]), beats=16)
    rhythm = decoded(music.activations(with_positions=True), first(truth, 32), tala="tintal")
    assert truth.score(rhythm).beat_f > 97


def test_pins_that_agree_change_nothing(adi):
    activations = adi.activations(with_positions=True, noise=0.05)
    plain = decode_activations([activations], tala=find_tala("adi"), settings=SETTINGS)[0]
    again = decoded(activations, list(zip(plain.times[24:40], plain.positions[24:40], strict=True)))
    assert again.positions.tolist() == plain.positions.tolist()
    assert again.times == pytest.approx(plain.times, abs=0.005)


def test_a_dragged_beat_moves_no_other(adi):
    rhythm = decoded(adi.activations(), [(adi.times[20] + 0.15, 0)])
    assert np.delete(rhythm.times, 20) == pytest.approx(np.delete(adi.times, 20), abs=0.02)
    assert rhythm.positions.tolist() == adi.positions.tolist()


def test_pins_of_time_alone_on_each_sam_are_not_consecutive_beats(adi):
    assert adi.score(decoded(adi.activations(), [(time, 0) for time in adi.times[:40:8]])).beat_f == 100


def test_no_beat_is_put_back_where_one_was_deleted(adi):
    pins = [*run(0.5, 0.6, 4), (3.5, 5), (4.1, 6)]
    assert decoded(adi.activations(), pins).times[:6].tolist() == [time for time, _ in pins]


def test_the_offset_of_the_pins_from_the_peaks_carries_on(adi):
    lateness = 0.03 + 0.06 * (adi.positions == 1)
    rhythm = decoded(adi.activations(), list(zip((adi.times + lateness)[:16], adi.positions, strict=False)))
    assert rhythm.times == pytest.approx(adi.times + lateness, abs=0.02)


def test_templates_keep_the_count_across_an_edit_that_the_network_misses(perform):
    music = perform([0.5] * 100, beats=7)
    positions = (music.positions + 2 * (music.times > 25) - 1) % 7 + 1
    activations = music.activations(sam_height=0.0)
    clock = np.arange(len(activations.events)) / 50
    beat = (np.searchsorted(music.times, clock, side="right") - 1).clip(min=0)
    strokes = np.random.default_rng(0).uniform(0, 40, (8, 32))[positions[beat]]
    levels = strokes * np.exp(-4 * np.abs(clock - music.times[beat]))[:, None] - 50
    activations = replace(activations, spectrogram=torch.tensor(levels, dtype=torch.float32))
    rhythm = decoded(activations, first(music, 14), tala="rupak")
    assert rhythm.positions[-40:].tolist() == positions[-40:].tolist()
    alone = decoded(replace(activations, spectrogram=None), first(music, 14), tala="rupak")
    assert rhythm.cycles[-2].confidence > 0.75 > alone.cycles[-2].confidence


@pytest.mark.parametrize("pulse", [None, 0.0, 0.01])
@pytest.mark.parametrize(
    "pins",
    [[(0.0, 3)], [(30.0, 1)], [(3.0, 0), (25.0, 5)], run(2.0, 0.1, 20), run(1.0, 7.0, 5), run(9, 0.7, 2)],
)
def test_pins_hold_in_silence_at_the_ends_and_at_any_tempo(pins, pulse):
    pulses = None if pulse is None else torch.full((1500,), pulse)
    rhythm = decoded(Activations(torch.zeros(1500, 2), 50, pulse=pulses), pins)
    played = [section for section in rhythm.sections if section.tala == "adi"]
    assert all(any(each.start <= time <= each.end for each in played) for time, _ in pins)
    if len(pins) > 2:
        assert ((rhythm.times >= pins[0][0]) & (rhythm.times <= pins[-1][0])).sum() == len(pins)


def test_a_run_in_a_false_alap_gives_the_music_beside_it_a_pulse(adi):
    activations = adi.activations()
    activations = replace(activations, pulse=torch.full((len(activations.events),), 0.1))
    assert not len(decode_activations([activations], tala=find_tala("adi"), settings=SETTINGS)[0].times)
    assert decoded(activations, first(adi, 16)).times[-1] > 30


def test_random_pins_are_met_or_refused(adi):
    rng, activations, refused = np.random.default_rng(0), adi.activations(noise=0.1), 0
    activations = replace(activations.between(0, 20)[0], pulse=torch.linspace(0, 1, 1000))
    for _ in range(30):
        pins = run(rng.uniform(0, 8), rng.uniform(0.15, 1.2), rng.integers(0, 10))
        pins += [(rng.uniform(0, 20), rng.integers(0, 9)) for _ in range(rng.integers(1, 4))]
        taps = rng.uniform(0, 20, rng.integers(0, 2)).tolist()
        try:
            rhythm = decoded(activations, pins, sams=taps)
        except PinError:
            refused += 1
        else:
            assert all(np.abs(rhythm.sams - tap).min() <= 0.1 for tap in taps)
    assert 0 < refused < 25


def test_thousands_of_pins_are_met_and_their_cycles_are_certain(perform):
    music = perform(np.random.default_rng(0).uniform(0.18, 0.22, 2999), beats=16)
    rhythm = decoded(music.activations(), first(music, 3000), tala="tintal", bpm=300)
    assert rhythm.times[rhythm.times >= music.times[0]][:3000].tolist() == music.times.tolist()
    assert {cycle.confidence for cycle in rhythm.cycles[1:-1]} == {1.0}


def test_pins_outweigh_a_given_tempo_and_go_with_taps(adi):
    rhythm = decoded(adi.activations(), first(adi, 8), bpm=200, sams=[adi.times[64] + 0.05, 0.52])
    assert adi.score(rhythm).sam_f == 100


def test_the_count_may_jump_between_two_runs(adi):
    rhythm = decoded(adi.activations(), [*run(0.5, 0.6, 13), *run(8.3, 0.6, 8)])
    assert [cycle.confidence for cycle in rhythm.cycles[:3]] == [1, 1, 1]


@pytest.mark.parametrize(
    ("pins", "hints", "message"),
    [
        ([(5, 1), (5, 2)], {}, r"pins at 5 s \(position 1\) and 5 s \(position 2\) contradict each other"),
        ([(5, 0), (5.02, 0)], {}, "pins at 5 s and 5.02 s contradict each other"),
        ([(5, 1), (5.6, 1)], {}, "5.6 s .* no time for 8 beats"),
        ([*run(0.5, 0.6, 4), (2.9, 8), (3.5, 6)], {}, "2.9 s .* no time for"),
        ([(5, 9)], {}, r"5 s \(position 9\) cannot fit adi, which has 8 beats"),
        (run(0.5, 0.6, 14, cycle=7), {}, "count cycles of 7 beats, and cannot fit adi"),
        ([(60, 1)], {}, "60 s .* past the end of a recording of 48.9"),
        ([(5, 3)], {"sams": [5.02]}, r"5 s \(position 3\) contradicts the sam tapped at 5.02 s"),
        (run(0.5, 2.0, 8), {"sams": [7.5]}, "contradicts the sam tapped at 7.5 s"),
    ],
)
def test_contradictions_are_refused_by_name(adi, pins, hints, message):
    with pytest.raises(PinError, match=message):
        decoded(adi.activations(), pins, **hints)


@pytest.mark.parametrize(
    "pins",
    [5, [5.0], [(1, 2, 3)], [("a", 1)], [(-1, 1)], [(np.nan, 1)], [(1, 1.5)], [(1, -1)], [(1, 1), (2,)]],
)
def test_malformed_pins_are_refused(pins):
    with pytest.raises(UsageError, match="pin"):
        as_pins(pins)


def test_pins_come_in_any_order_and_may_repeat():
    pins = as_pins(np.array([(2, 0), (1, 3), (2, 4), (1, 3)]))
    assert (pins.times.tolist(), pins.positions.tolist()) == ([1, 2], [3, 4])


def test_a_file_is_named_with_its_lines(tmp_path, adi):
    (path := tmp_path / "pins.txt").write_text("# checked\n200.0\t2\n5.0\t1\n")
    with pytest.raises(
        PinError, match=r"pins.txt, line 2: the pin at 200 s \(position 2\) lies past"
    ) as error:
        avartan.decode(adi.activations().events, fps=50, tala="adi", pins=path)
    assert error.value.times == (200.0,)


@pytest.mark.parametrize("method", ["cnn-bt", "cnn-pp", "hmm-0", "ampf-0"])
def test_other_methods_refuse_pins(adi, method):
    with pytest.raises(UsageError, match=f"method {method} cannot honour pins"):
        avartan.decode(adi.activations().events, fps=50, tala="adi", method=method, pins=[(1, 1)])


@pytest.mark.parametrize("columns", [1, 2])
@pytest.mark.parametrize("tala", [None, "rupak"])
def test_pins_give_plain_activations_their_count(perform, columns, tala):
    events = perform([0.6] * 60, beats=4).activations().events[:, :columns]
    truth = perform([0.6] * 60, beats=7)
    rhythm = avartan.decode(events, fps=50, tala=tala, pins=first(truth, 14))
    assert_pinned(rhythm, first(truth, 14))
    assert truth.score(rhythm).sam_f == 100
    for pins in ([(3.5, 6)], [(3.51, 0)]):
        assert_pinned(avartan.decode(events, fps=50, tala=tala, pins=pins), pins)


def test_runs_show_the_cycle_length_unless_it_is_cut_short():
    pins = as_pins([*run(0, 1, 8), *run(8, 1, 5), *run(13, 1, 9), (40, 2)])
    assert links(pins).tolist() == [True] * 21 + [False]
    assert cycle_lengths(pins).tolist() == [8] * 8 + [0] * 5 + [8] * 8 + [0, 0]


def test_a_tap_places_a_sam_that_has_no_peak_and_is_rough_beside_one(adi):
    height = np.where((adi.times > 15) & (adi.times < 24), 0.05, 0.9)
    activations = adi.activations(height=height, sam_height=height)
    taps = adi.times[[8, 32]] + 0.06
    rhythm = decode_activations([activations], tala=find_tala("adi"), settings=SETTINGS, sams=taps)[0]
    assert rhythm.times[[8, 32]] == pytest.approx([adi.times[8], taps[1]], abs=0.015)
