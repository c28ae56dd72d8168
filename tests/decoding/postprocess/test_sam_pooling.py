import itertools

import numpy as np
import pytest
import torch

from avartan.activations import Activations
from avartan.decoding.methods.default import decode_default
from avartan.decoding.postprocess.sam_pooling import (
    Repeats,
    _best_shift,
    best_offsets,
    find_repeats,
    repeat_agreement,
)
from avartan.decoding.settings import DecoderSettings
from avartan.decoding.types import Beats, DecodeOptions
from avartan.tala import find_tala

FPS, HALF = 50, 18  # frames to half a beat
SETTINGS = {"beat_bias": 0.7, "sam_bias": 2, "sam_weight": 1, "tempo_change_cost": 400, "restart_cost": 50}


def kriti(true_positions, predicted_positions, *, line=16):
    """Half beats that sound by their true position, which a network takes for `predicted_positions`."""
    rng = np.random.default_rng(0)
    sounds = rng.normal(-40, 8, (line, 48))[true_positions % line]
    spectrogram = (sounds + rng.normal(0, 4, sounds.shape)).repeat(HALF, axis=0)
    events = np.zeros((len(spectrogram), 2))
    events[::HALF, 0] = np.where(predicted_positions % 2, 0.1, 0.8)
    events[::HALF, 1] = 0.6 * (predicted_positions % 16 == 0)
    positions = np.log(0.6 * np.eye(8)[predicted_positions % 16 // 2] + 0.05).repeat(HALF, axis=0)
    events, positions, spectrogram = (torch.tensor(each).float() for each in (events, positions, spectrogram))
    return Activations(events, FPS, positions, spectrogram)


def sams(activations, **changes):
    options = DecodeOptions(tala=find_tala("adi"), settings=DecoderSettings(**SETTINGS, **changes))
    (beats,) = decode_default([activations], options)
    return np.rint(beats.times[beats.positions == 1] * FPS / HALF).astype(int).tolist(), beats.breaks


@pytest.mark.parametrize("eduppu", [1, 3, 8])
def test_a_passage_off_the_sam_does_not_move_the_count(eduppu):
    true = np.arange(5, 565)
    predicted = true - eduppu * ((true >= 200) & (true < 360))
    expected = np.flatnonzero(true % 16 == 0).tolist()
    assert sams(kriti(true, predicted), recount_cost=0)[0] != expected
    assert sams(kriti(true, predicted)) == (expected, ())


def test_an_edit_that_the_network_misses_is_found_by_the_repeats():
    true = np.delete(np.arange(5, 565), np.s_[300:304])
    activations = kriti(true, true)
    activations.positions[300 * HALF :] = -np.log(8)
    activations.events[300 * HALF :, 1] = 0
    found, breaks = sams(activations)
    assert len(set(found) ^ set(np.flatnonzero(true % 16 == 0).tolist())) <= 2
    assert len(breaks) == 1


def test_a_pattern_of_half_a_cycle_says_nothing():
    positions = np.arange(400)
    pulses = positions * HALF / FPS
    whole, half = (find_repeats(kriti(positions, positions, line=line), pulses, cycle=16) for line in (16, 8))
    assert not ((whole.second - whole.first) % 16).any()
    assert half.weights.sum() < 0.02 * whole.weights.sum()


@pytest.mark.parametrize(("cycle", "agrees"), [(8, True), (7, False), (5, False)])
def test_only_the_true_cycle_agrees_with_the_repeats(cycle, agrees):
    positions = np.arange(400)
    beats = Beats(np.arange(200) * 2 * HALF / FPS, np.arange(200) % cycle + 1)
    share, weight = repeat_agreement(kriti(positions, positions), beats, cycle=cycle)
    assert (share > 0.9 and weight > 500) == agrees


def total(offsets, scores, repeats, cost):
    positions = (np.arange(len(offsets)) + offsets) % scores.shape[1]
    agreeing = repeats.weights[positions[repeats.first] == positions[repeats.second]].sum()
    return scores[range(len(offsets)), offsets].sum() + agreeing - cost * np.count_nonzero(np.diff(offsets))


def problem(seed):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(18, 3)), Repeats(*rng.integers(18, size=(2, 12)), rng.uniform(0, 3, 12))


@pytest.mark.parametrize("seed", range(8))
def test_the_best_shift_is_the_best_of_all_stretches(seed):
    scores, repeats = problem(seed)
    offsets, index = np.random.default_rng(seed).integers(3, size=6).repeat(3), np.arange(18)
    stretches = itertools.product(itertools.combinations(range(0, 19, 3), 2), range(3))
    moved = [(offsets + shift * ((index >= a) & (index < b))) % 3 for (a, b), shift in stretches]
    found = (offsets + _best_shift(offsets, scores, repeats, cost=1.5)) % 3
    best = max(total(each, scores, repeats, 1.5) for each in moved)
    assert total(found, scores, repeats, 1.5) == pytest.approx(best)


@pytest.mark.parametrize("seed", range(4))
def test_a_dear_change_leaves_the_best_single_offset(seed):
    scores, repeats = problem(seed)
    assert set(best_offsets(scores, repeats, cost=1000)) == {scores.sum(0).argmax()}
