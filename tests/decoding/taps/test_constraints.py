import numpy as np
import pytest
import torch

from avartan import InputError, UsageError, decode
from avartan.activations import Activations
from avartan.decoding.methods import METHODS
from avartan.decoding.settings import DecoderSettings
from avartan.decoding.taps.constraints import check_gaps
from avartan.pipelines.decode import decode_activations
from avartan.tala import find_tala

FPS, PERIOD = 50, 25
RUPAK = find_tala("rupak")
RESTARTING = DecoderSettings(restart_cost=40.0, tempo_change_cost=400.0, beat_bias=1.0, sam_bias=2.0)
every_method = pytest.mark.parametrize("method", [name for name in METHODS if name != "cnn-pp"])


def predicted(positions, *, sam_at=0, has_positions=True, sounds=None):
    """A beat each half second, by a network that takes position `sam_at` for the sam (None: no position)."""
    frames = torch.arange(len(positions) * PERIOD)
    position = torch.tensor(positions)[frames // PERIOD]
    beat = 0.01 + 0.9 * (frames % PERIOD == 0)
    sam = beat * (position == sam_at) if sam_at is not None else beat / 7
    log_positions = None
    if has_positions and sam_at is not None:
        log_positions = (5.0 * (torch.arange(7) == (position[:, None] - sam_at) % 7)).log_softmax(1)
    spectrogram = (
        None if sounds is None else sounds[position] + torch.randn(len(frames), 24, generator=seeded())
    )
    return Activations(torch.stack([beat, sam], dim=1), FPS, log_positions, spectrogram)


def seeded():
    return torch.Generator().manual_seed(0)


def sams_of(positions):
    return np.flatnonzero(np.array(positions) == 0) * PERIOD / FPS


def share_found(rhythm, positions):
    return np.mean(np.abs(rhythm.sams - sams_of(positions)[:, None]).min(1) < 0.07)


@every_method
@pytest.mark.parametrize("taps", [[0.0], [8.56], [18.95, 1.47, 12.0], [19.99]])
def test_there_is_a_sam_by_each_tap_whatever_the_network_says(method, taps):
    events = predicted([beat % 7 for beat in range(40)], sam_at=2).events
    rhythm = decode(events, fps=FPS, tala="rupak", bpm=120, method=method, sams=taps)
    assert np.abs(rhythm.sams - np.array(taps)[:, None]).min(1).max() <= 0.1
    assert (np.diff(rhythm.times) > 0).all()


@every_method
def test_taps_that_cannot_both_be_sams_are_named(method):
    events = predicted([beat % 7 for beat in range(40)]).events
    with pytest.raises(InputError, match=r"tapped at 7, 8\.25 s"):
        decode(events, fps=FPS, tala="rupak", bpm=120, method=method, sams=[0, 7, 8.25])


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"sams": [3, 25]}, InputError, "tapped at 25 s cannot fit a recording of 20.00 s"),
        ({"sams": [-1]}, UsageError, "sams"),
        ({"sams": [float("nan")]}, UsageError, "sams"),
        ({"sams": "3"}, UsageError, "list of seconds"),
        ({"sams": [3], "method": "cnn-pp"}, UsageError, "cnn-pp"),
        ({"seed": -1}, UsageError, "seed"),
    ],
)
def test_bad_hints_are_named(arguments, error, message):
    with pytest.raises(error, match=message):
        decode(np.zeros((1000, 2)), fps=FPS, tala="adi", **arguments)


def test_gaps_are_refused_exactly_when_no_count_of_cycles_fits():
    rng = np.random.default_rng(0)
    for gap, short, ratio in rng.uniform([0, 1, 1], [20, 6, 1.5], (300, 3)):
        fits = any(count * short - 0.2 <= gap <= count * short * ratio + 0.2 for count in range(25))
        try:
            check_gaps([1, 1 + gap], cycle_seconds=[(short, short * ratio)])
        except InputError:
            assert not fits
        else:
            assert fits


@pytest.mark.parametrize("has_positions", [True, False])
def test_one_tap_corrects_a_network_that_counts_from_the_wrong_beat(has_positions):
    positions = [beat % 7 for beat in [*range(100), *range(102, 280)]]
    item = predicted(positions, sam_at=3, has_positions=has_positions)
    untapped, tapped = (
        decode_activations([item], tala=RUPAK, settings=RESTARTING, sams=sams)[0] for sams in ([], [3.5])
    )
    assert share_found(untapped, positions) == 0
    assert share_found(tapped, positions) > 0.95


def test_a_tap_in_a_passing_mistake_leaves_the_rest_alone():
    positions = [beat % 7 for beat in range(280)]
    mistaken = [(position - 3 * (100 <= beat < 135)) % 7 for beat, position in enumerate(positions)]
    (rhythm,) = decode_activations([predicted(mistaken)], tala=RUPAK, settings=RESTARTING, sams=[59.5])
    assert share_found(rhythm, positions) == 1


def test_taps_give_templates_of_the_cycle_where_the_network_knows_nothing():
    positions = [beat % 7 for beat in [*range(120), *range(123, 280)]]
    sounds = -40 + 8 * torch.randn(7, 24, generator=seeded())
    without_sound, with_sound = (
        decode_activations([item], tala=RUPAK, settings=RESTARTING, sams=[3.5, 10.5])[0]
        for item in (predicted(positions, sam_at=None), predicted(positions, sam_at=None, sounds=sounds))
    )
    assert share_found(without_sound, positions) < 0.5
    assert share_found(with_sound, positions) > 0.95
